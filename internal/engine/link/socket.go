package link

import (
	"context"
	"errors"
	"net"
	"sync"
)

// errNoDescriptor means that a tunnel between the two ends dropped the descriptor
// of the shared memory.
var errNoDescriptor = errors.New("the shared memory did not come over the socket")

// localSocket is a daemon's Unix socket, over which a descriptor may come.
type localSocket struct {
	path string

	mu          sync.Mutex
	descriptors []int
}

func (s *localSocket) dial(ctx context.Context, _ string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", s.path)
	if err != nil {
		return nil, err
	}
	return s.watch(conn), nil
}
