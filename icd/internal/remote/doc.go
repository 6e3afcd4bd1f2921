// Package remote implements OpenCL's queues, memory objects and programs on daemons. It is OpenCL's adapter to the
// engine, as package client is Go's. It knows nothing of handles or status codes, and its caller has checked every
// argument.
//
// Each [Command] is a task of the engine, so it is sent to its daemon as soon as all its predecessors have been sent
// there too. Only a command that waits for a user event is held back. The client chooses the name by which a daemon
// knows a [Memory], so a command that uses the Memory can be sent right behind the request that creates it. Only a
// build or an explicit wait therefore costs the program a round trip.
//
// # Locks
//
// Connection.submitting serializes all submissions. It guards the record of which devices hold each Memory, and each
// Queue's frontier. The engine's lock may be taken while Connection.submitting is held. The engine reports the end of a
// command with its own lock held, and the locks of the Queue and of the Command are taken then. These two locks must
// therefore never be held during a call into the engine.
package remote
