// Package wire holds what both ends of a connection agree on beyond the
// messages: limits, transport settings and a codec that does not copy payloads.
//
// The package serves tofrom's client and daemon; other gRPC clients need none of it.
package wire

import "time"

// Limits of the protocol.
const (
	// MaxMessage bounds one gRPC message, and so the data of a unary call.
	MaxMessage = 64 << 20
	// MaxItems bounds the map items of one operation, after mappers.
	MaxItems = 1 << 19
	// MaxInline is the largest input or output that travels with its operation.
	MaxInline = 256 << 10
	// MaxChunk is the largest payload of a frame.
	MaxChunk = 1 << 20
	// MaxSharedChunk is the largest chunk in shared memory, for a client that asks for large ones.
	MaxSharedChunk = 8 << 20
	// MaxReach bounds the bytes of the chunks that are on their way in one direction.
	MaxReach = 56 << 20
	// MaxOutstanding bounds the operations of a session that have no result yet.
	MaxOutstanding = 16384
	// MaxHeld bounds the bytes of a session's outstanding operations, and of results that the client has not yet taken.
	MaxHeld = 256 << 20
	// ResultCost is what a result counts against MaxHeld besides its data, until it is acknowledged.
	ResultCost = 256
	// MaxSource bounds a program's source with its options, or all its units together.
	MaxSource = 16 << 20
	// MaxUnits bounds the units that are linked into one program.
	MaxUnits = 1024
	// MaxGraphNodes bounds a recorded graph.
	MaxGraphNodes = 1 << 16
	// MaxWait bounds a wait for a session or for memory.
	MaxWait = 30 * 24 * time.Hour
)

// Transport settings.
const (
	// Window is the HTTP/2 flow-control window. Chunks are paced by pulls and acknowledgements, so the window only has
	// to be large enough never to limit them. gRPC reopens the window a quarter at a time, so the other three quarters
	// must hold MaxReach.
	Window = 80 << 20
	// WriteBuffer is large enough for a chunk with its framing, so that a chunk costs one system call. A connection
	// borrows the buffer only while it writes.
	WriteBuffer = MaxChunk + 4<<10
	// ReadBuffer is small enough to stay in a core's cache. Each connection keeps one.
	ReadBuffer = 64 << 10
	// KeepaliveTime is how long a connection is silent before it is probed;
	// grpc-go allows clients no less.
	KeepaliveTime = 10 * time.Second
	// KeepaliveTimeout is how long a probe may go unanswered.
	KeepaliveTimeout = 10 * time.Second
)
