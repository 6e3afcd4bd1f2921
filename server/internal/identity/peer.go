package identity

import (
	"context"

	"google.golang.org/grpc/peer"
)

// connectionOf returns the connection of the RPC with a context, or nil if no Gate has admitted it.
func connectionOf(ctx context.Context) *connection {
	p, ok := peer.FromContext(ctx)
	if !ok {
		return nil
	}
	c, _ := p.AuthInfo.(*connection)
	return c
}

// PeerProcess returns the process of a caller on a Unix socket, or 0 if the daemon cannot see it.
func PeerProcess(ctx context.Context) int {
	if c := connectionOf(ctx); c != nil {
		return c.pid
	}
	return 0
}

// ClosedByPeer reports whether the peer has closed the caller's connection in an orderly way, rather than reset it.
func ClosedByPeer(ctx context.Context) bool {
	c := connectionOf(ctx)
	return c != nil && c.closedByPeer.Load()
}
