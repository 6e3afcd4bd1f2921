// Package staging owns the memory through which data passes between a client and a
// device. [Memory] is the block itself, and a session's [Pool] leases its slots.
//
// Staging outlives the worker. A download's bytes stay in their slot until the client
// has acknowledged them, which may be long after the worker has died.
//
// A handover to a new daemon carries the Memory's file, and each saved chunk records its own lease. The new daemon
// rebuilds the free lists from those leases.
package staging
