// Package rawio makes the system calls of a connection fewer and cheaper. Chiefly, it reads and writes without waking
// the Go runtime's monitor thread.
//
// That thread sleeps while the process is idle. An ordinary system call wakes it, and it then polls every 20 µs in case
// the call blocks. A call on a non-blocking descriptor cannot block, so this polling is useless, and those wake-ups add
// a fifth to a round trip.
package rawio

import (
	"errors"
	"io"
	"net"
	"runtime"
	"syscall"
)

// longRead is the size of a read that is probably part of a long copy.
const longRead = 32 << 10

// stream is a socket or a pipe that the Go runtime polls. One Read and one Write may run at a time.
type stream struct {
	source      io.ReadWriter
	raw         syscall.RawConn
	read, write call
}

// call is the state of a Read or a Write, kept here to spare an allocation.
type call struct {
	buffer []byte
	n      int
	try    func(fd uintptr) (done bool)
}

// New returns a ReadWriter that reads and writes source with raw system calls, or source itself if that is not
// possible. If source has a descriptor, the descriptor must be non-blocking.
func New(source io.ReadWriter) io.ReadWriter {
	descriptor, ok := source.(syscall.Conn)
	if !ok || !supported {
		return source
	}
	raw, err := descriptor.SyscallConn()
	if err != nil {
		return source
	}
	s := &stream{source: source, raw: raw}
	s.read.try, s.write.try = s.tryRead, s.tryWrite
	return s
}

func (s *stream) tryRead(fd uintptr) bool {
	n, err := Read(fd, s.read.buffer)
	s.read.n = n
	return !errors.Is(err, syscall.EAGAIN)
}

func (s *stream) tryWrite(fd uintptr) bool {
	s.write.n, _ = Write(fd, s.write.buffer)
	return true
}

// Read reads with a raw system call. At the end of the file or on an error it calls source.Read, which meets the same
// condition and returns the usual Go error.
func (s *stream) Read(buffer []byte) (int, error) {
	c := &s.read
	if c.n >= longRead {
		runtime.Gosched() // let the consumer of the last read run while its bytes are in the CPU cache
	}
	c.buffer, c.n = buffer, 0
	_ = s.raw.Read(c.try)
	if c.buffer = nil; c.n > 0 {
		return c.n, nil
	}
	return s.source.Read(buffer)
}

// Write tries one raw system call, and passes any bytes that remain to source.Write.
func (s *stream) Write(data []byte) (int, error) {
	c := &s.write
	c.buffer, c.n = data, 0
	_ = s.raw.Write(c.try)
	if c.buffer = nil; c.n == len(data) {
		return c.n, nil
	}
	rest, err := s.source.Write(data[c.n:])
	return c.n + rest, err
}

// NoteSocket is called with the descriptor of each connection, unless it is nil. It must be set before the first connection
// is made.
var NoteSocket func(descriptor uintptr)

// rawConnOf returns the socket of a connection, or nil. A wrapper may reveal it through a method NetConn.
func rawConnOf(c net.Conn) syscall.RawConn {
	if wrapper, ok := c.(interface{ NetConn() net.Conn }); ok {
		c = wrapper.NetConn()
	}
	if socket, ok := c.(syscall.Conn); ok {
		if raw, err := socket.SyscallConn(); err == nil {
			return raw
		}
	}
	return nil
}

// Conn is New for a connection.
func Conn(c net.Conn) net.Conn {
	if socket := rawConnOf(c); socket != nil && NoteSocket != nil {
		_ = socket.Control(NoteSocket) // fails only if the connection is closed already
	}
	return conn{c, New(c)}
}

type conn struct {
	net.Conn
	stream io.ReadWriter
}

func (c conn) Read(buffer []byte) (int, error) { return c.stream.Read(buffer) }
func (c conn) Write(data []byte) (int, error)  { return c.stream.Write(data) }
