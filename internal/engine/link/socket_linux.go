package link

import (
	"errors"
	"io"
	"net"
	"syscall"
)

const canShareMemory = true

// descriptorConn keeps the first descriptor that comes with the bytes it reads.
type descriptorConn struct {
	net.Conn
	unix    *net.UnixConn
	socket  *localSocket
	control []byte // nil once one has come
}

func (s *localSocket) watch(conn net.Conn) net.Conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.descriptors) > 0 { // the session is resuming, and already has its shared memory
		return conn
	}
	unix, _ := conn.(*net.UnixConn)
	return &descriptorConn{conn, unix, s, make([]byte, syscall.CmsgSpace(4))}
}

// NetConn lets package rawio find the socket.
func (c *descriptorConn) NetConn() net.Conn { return c.Conn }

func (c *descriptorConn) Read(p []byte) (int, error) {
	if c.control == nil {
		return c.Conn.Read(p)
	}
	n, controlSize, _, _, err := c.unix.ReadMsgUnix(p, c.control)
	if err != nil {
		if errors.Is(err, io.EOF) {
			err = io.EOF
		}
		return 0, err
	}
	if messages, _ := syscall.ParseSocketControlMessage(c.control[:controlSize]); len(messages) > 0 {
		descriptors, _ := syscall.ParseUnixRights(&messages[0])
		c.socket.mu.Lock()
		defer c.socket.mu.Unlock()
		c.socket.descriptors, c.control = append(c.socket.descriptors, descriptors...), nil
	}
	return n, nil
}

func (s *localSocket) mapShared(size int) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.descriptors) == 0 {
		return nil, errNoDescriptor
	}
	return syscall.Mmap(s.descriptors[0], 0, size, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_SHARED)
}

func (s *localSocket) release(shared []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, descriptor := range s.descriptors {
		_ = syscall.Close(descriptor)
	}
	if s.descriptors = nil; shared != nil {
		_ = syscall.Munmap(shared)
	}
}
