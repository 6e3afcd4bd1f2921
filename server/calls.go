package server

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"

	"github.com/tofrom-dev/tofrom/server/internal/identity"
)

const (
	// longCall is the age at which a unary call is not expected to end within an upgrade's pause.
	longCall = callPatience / 2
	// replyDelay gives a waiting upgrade the time to act on the start or the end of a call.
	replyDelay = 10 * upgradePoll
)

// sessionCalls tracks the unary calls on sessions. They cannot be resumed, so an upgrade
// has to wait for a moment when there is none.
type sessionCalls struct {
	awaited  atomic.Bool // an upgrade is waiting for the calls to end
	shedding atomic.Bool // the upgrade wants callers to disconnect; see Server.shedCallers
	toShed   atomic.Bool // a call has begun since shedCallers last sent GOAWAY

	mu      sync.Mutex
	running map[*call]struct{}
}

type call struct {
	began  time.Time
	caller identity.Identity
}

func (s *sessionCalls) intercept(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	if !identity.IsSessionCall(info.FullMethod) {
		return handle(ctx, request)
	}
	c := &call{time.Now(), identity.From(ctx)}
	s.mu.Lock()
	s.running[c] = struct{}{}
	s.mu.Unlock()
	if s.shedding.Load() {
		s.toShed.Store(true)
		time.Sleep(replyDelay)
	}
	response, err := handle(ctx, request)
	s.mu.Lock()
	delete(s.running, c)
	s.mu.Unlock()
	// A program that makes one long call after another leaves no gap. So the reply waits until the
	// upgrade has told the client to reconnect, and the next call then goes to the new daemon.
	if s.awaited.Load() && time.Since(c.began) > longCall {
		time.Sleep(replyDelay)
	}
	return response, err
}

// callers returns a sorted description of each caller that has a call running for at least age.
func (s *sessionCalls) callers(age time.Duration) (callers []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.running {
		if time.Since(c.began) >= age {
			callers = append(callers, c.caller.Describe())
		}
	}
	slices.Sort(callers)
	return slices.Compact(callers)
}
