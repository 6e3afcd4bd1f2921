// Package engine runs a client's tasks. It orders them by their dependences, mirrors each device's mapping table, sends
// operations to daemons, and moves bytes between host memory and the link. An adapter, such as package client, turns
// the calls of its own interface into a [Task] and submits that.
//
// A task is sent to its daemon as soon as all its unfinished predecessors have been sent to the same daemon, so a chain
// of kernels costs one round trip. Host tasks, and tasks that must read host memory, wait in the engine until their
// predecessors have ended. ahead.go adds a mode in which Run returns as soon as its operation has been sent.
//
// # One operation, there and back
//
//	Run, Start       task.go      enroll places the task among its dependences.
//	advance          engine.go    Each task that can move is passed to begin.
//	begin            task.go      A task with an operation goes to trySend.
//	trySend          send.go      The mirror says which bytes move; the task waits, or goes to send.
//	send             send.go      It claims host memory, and Session.submit hands it to the link.
//
//	Receive          receive.go   The link's goroutine answers pulls and stores chunks.
//	concludeAll      result.go    Each result is passed to conclude, and then advance runs.
//	conclude         result.go    It stores inline output, commits the plan and releases the claims.
//	finish           task.go      The event ends, which wakes the caller and readies successors.
//
// # Steps and locks
//
// One lock, Engine.mu, guards the engine and all its parts, events and submitted tasks. Whatever happens to the engine
// is a step: a submission, a frame of results, a cancellation, a timer, or the return of a host function. A step takes
// the lock, notes what has happened, calls advance and unlocks. Nothing blocks under the lock, and no goroutine waits
// for an operation except its caller.
//
// A session's copying lock and then the link's own lock may be taken while Engine.mu is held, but never the other way
// round.
package engine
