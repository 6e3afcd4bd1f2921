// Package session runs one client's operations on its worker.
//
// A [Machine] holds all the session's state and never blocks. A [Session] holds the
// one lock around it. Every request, batch of completions and timer is one step:
//
//	Session.Do(change)
//	    lock
//	    change(machine)    note what has happened
//	    machine.advance()  step each task that can move, and flush to worker and client
//	    unlock
//
// No goroutine waits for a task, so a client or a worker that stalls holds up nobody
// else. The Machine's parts are the packages heap, staging, transfer, dispatch and
// program, and here [Tasks], [Graphs] and each [Device]'s mapping table. None of them
// points back to the Machine or the Session.
//
// Lock order: the session's lock is taken before the locks of tenant.Ledger and of each device's scheduler.Share.
// Callbacks from those two therefore only raise a signal, which the next step handles.
//
// A handover to a new daemon carries the whole Machine as a [State]. A new field of any part must be added to the
// State, unless it can be recomputed from the other fields.
package session
