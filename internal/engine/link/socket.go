package link

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
)

// errNoDescriptor means that a tunnel between the two ends dropped the descriptor
// of the shared memory.
var errNoDescriptor = errors.New("the shared memory did not come over the socket")

// localSocket is a daemon's Unix socket, over which a descriptor may come.
type localSocket struct {
	path    string
	refused atomic.Bool // the latest dial has failed, so no daemon is there

	mu          sync.Mutex
	descriptors []int
}

func (s *localSocket) dial(ctx context.Context, _ string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", s.path)
	if s.refused.Store(err != nil); err != nil {
		return nil, err
	}
	return s.watch(conn), nil
}
