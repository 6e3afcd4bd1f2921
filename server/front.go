package server

import (
	"context"
	"errors"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"google.golang.org/grpc"
)

// front is the set of gRPC servers that accept the daemon's connections. An upgrade stops these servers but keeps the
// listeners open, so that clients who connect meanwhile wait in the kernel's accept queue. If the upgrade does not take
// place, a new front accepts those clients.
type front struct {
	servers   []*grpc.Server // one for each listener
	loans     []*loan
	accepting sync.WaitGroup
}

// stopAccepting returns once the servers accept no more connections. Open connections are not affected.
func (f *front) stopAccepting() {
	for _, l := range f.loans {
		l.Close()
	}
	f.accepting.Wait()
}

// retire tells each client to make its next calls on a new connection, and returns when
// all the old ones have closed.
func (f *front) retire() {
	var stopping sync.WaitGroup
	for _, server := range f.servers {
		stopping.Go(server.GracefulStop)
	}
	stopping.Wait()
}

// listener is a TCP or a Unix listener.
type listener interface {
	net.Listener
	syscall.Conn
	SetDeadline(time.Time) error
}

// loan wraps a listener that is lent to a gRPC or HTTP server. Its Close only makes Accept fail, and leaves the socket
// open for the next server or the next binary.
type loan struct {
	listener
	accepted func()
	closed   atomic.Bool
}

func lend(l net.Listener, accepted func()) *loan {
	lent := &loan{listener: l.(listener), accepted: accepted}
	_ = lent.SetDeadline(time.Time{}) // fails only on a closed listener, which Accept then reports
	return lent
}

func (l *loan) Accept() (net.Conn, error) {
	conn, err := l.listener.Accept()
	if err == nil {
		l.accepted()
	} else if l.closed.Load() {
		return nil, net.ErrClosed
	}
	return conn, err
}

func (l *loan) Close() error {
	if l.closed.Swap(true) {
		return nil
	}
	return l.SetDeadline(time.Unix(1, 0))
}

// serveOn runs a server on a loan of a listener, until the loan is closed.
func (s *Server) serveOn(l *loan, serve func(net.Listener) error) {
	if err := serve(l); err != nil && !errors.Is(err, net.ErrClosed) && !errors.Is(err, http.ErrServerClosed) && !errors.Is(err, grpc.ErrServerStopped) {
		s.options.Log.Error("listener failed", "address", addressOf(l), "cause", err.Error())
	}
}

// streamLife is the context that ends every Connect stream when the daemon is about to hand over.
type streamLife struct {
	context.Context
	end context.CancelFunc
}
