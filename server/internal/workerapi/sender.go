package workerapi

import (
	"errors"
	"os"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/internal/rawio"
)

// sender writes to a non-blocking pipe without ever waiting. While the pipe has room, the caller's own thread writes,
// so that only the reader is woken. A goroutine writes whatever does not fit. Write errors are dropped, because the
// reader of the other pipe notices when the peer has gone.
type sender struct {
	pipe *os.File
	raw  syscall.RawConn
	try  func(fd uintptr) // writeUnsent, bound once to spare an allocation per call

	mu       sync.Mutex
	unsent   []byte
	draining bool // a goroutine owns the pipe
}

func newSender(pipe *os.File) (*sender, error) {
	raw, err := pipe.SyscallConn()
	s := &sender{pipe: pipe, raw: raw}
	s.try = s.writeUnsent
	return s, err
}

// send writes data or queues a copy of it. It never blocks, and does not keep data.
func (s *sender) send(data []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.draining {
		s.unsent = append(s.unsent, data...)
		return
	}
	s.unsent = data
	if s.raw.Control(s.try) != nil || len(s.unsent) == 0 {
		s.unsent = nil
		return
	}
	s.unsent, s.draining = append([]byte(nil), s.unsent...), true
	go s.drain()
}

func (s *sender) writeUnsent(fd uintptr) {
	n, err := rawio.Write(fd, s.unsent)
	if err == nil {
		s.unsent = s.unsent[n:]
	} else if !errors.Is(err, unix.EAGAIN) && !errors.Is(err, unix.EINTR) {
		s.unsent = nil
	}
}

// drain writes the unsent bytes as the pipe takes them. It writes only with s.mu held, so that whoever holds the lock
// knows exactly what is unsent.
func (s *sender) drain() {
	err := s.raw.Write(func(fd uintptr) (done bool) {
		s.mu.Lock()
		defer s.mu.Unlock()
		for before := -1; len(s.unsent) > 0 && len(s.unsent) != before; {
			before = len(s.unsent)
			s.writeUnsent(fd)
		}
		if s.draining = len(s.unsent) > 0; !s.draining {
			s.unsent = nil
		}
		return !s.draining
	})
	if err != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.unsent, s.draining = nil, false
	}
}
