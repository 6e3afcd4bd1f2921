// Package remote gives OpenCL's queues, memory objects and programs their meaning on
// daemons. It is OpenCL's adapter to the engine, as package client is Go's. It knows
// nothing of handles or status codes, and its caller has checked every argument.
//
// Each [Command] is a task of the engine, so it goes to its daemon as soon as all that
// it waits for has gone there too; only one that waits for a user event is held back.
// [Memory] has a name that the client chose, and a command that uses it simply waits for
// its creation. So nothing here costs the program a round trip, except a build and a wait.
//
// # Locks
//
// Connection.submitting orders all submissions, and guards where each Memory lies and
// what each Queue's next command must wait for. The engine's lock is taken inside it.
// The engine reports the end of a command with its own lock held, so the locks that
// are taken then, those of a Queue and of a Command, are never held while calling it.
package remote
