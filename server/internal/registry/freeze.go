package registry

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tofrom-dev/tofrom/internal/carried"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/handover"
	"github.com/tofrom-dev/tofrom/server/internal/service"
	"github.com/tofrom-dev/tofrom/server/internal/supervisor"
)

// settlePoll is how soon a session that is in the middle of a frame is tried again.
const settlePoll = time.Millisecond

// ErrBusy means that the sessions could not all be stopped in time. A later try may succeed.
var ErrBusy = errors.New("a session is too busy to be handed over")

// Fragile lists the sessions that a handover would end.
func (r *Registry) Fragile() (sessions []*pb.SessionInfo) {
	for _, e := range r.list(func(e *entry) bool { return !e.SurvivesUpgrade() }) {
		sessions = append(sessions, e.describe())
	}
	return sessions
}

// frozen is one session's answer to Freeze: its saved state, or the error that prevented saving it.
type frozen struct {
	entry *entry
	state *sessionState
	err   error
}

// Freeze stops every session between two steps, and passes the Registry's State to the function while. Nothing changes
// until that function returns. ctx bounds the wait for the sessions to stop, but not the time to save them.
func (r *Registry) Freeze(ctx context.Context, files *handover.Files, while func(*State) error) error {
	r.mu.Lock()
	open, opened := slices.Collect(maps.Values(r.sessions)), r.opened
	r.mu.Unlock()

	reports, thaw := make(chan frozen, len(open)), make(chan struct{})
	var freezers sync.WaitGroup
	for _, e := range open {
		freezers.Go(func() {
			err := e.freeze(ctx, files, func(state *sessionState) {
				reports <- frozen{entry: e, state: state}
				<-thaw
			})
			if err != nil {
				reports <- frozen{entry: e, err: err}
			}
		})
	}
	// A session that stops late may still add to files. Wait for it, since the caller closes files once Freeze returns.
	defer freezers.Wait()
	defer close(thaw)

	state := r.Brief()
	if err := state.collect(ctx, reports, len(open)); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.opened != opened {
		return fmt.Errorf("%w: one has just opened", ErrBusy)
	}
	if err := r.save(state); err != nil {
		return err
	}
	return while(state)
}

// collect adds the sessions to the State as they stop.
func (state *State) collect(ctx context.Context, reports <-chan frozen, count int) error {
	for range count {
		switch f := <-reports; {
		case f.err == nil:
			state.Sessions = append(state.Sessions, *f.state)
		case errors.Is(f.err, fault.SessionLost): // its worker, if it is still there, dies with the handover
			state.Endings = append(state.Endings, endingState{f.entry.ID, f.entry.owner.Tenant, carried.SaveError(f.err)})
		case ctx.Err() != nil:
			return ErrBusy
		default:
			return fmt.Errorf("session %d cannot be handed over: %w", f.entry.Number, f.err)
		}
	}
	slices.SortFunc(state.Sessions, func(a, b sessionState) int { return cmp.Compare(a.Terms.Number, b.Terms.Number) })
	return nil
}

// freeze stops and saves one session. It first pauses the reading of the worker's replies, so that the saved state has
// no reply that has been read but not handled.
func (e *entry) freeze(ctx context.Context, files *handover.Files, while func(*sessionState)) error {
	if e.process != nil {
		resume, err := e.process.Pause(ctx)
		defer resume()
		if err != nil {
			return err
		}
	}
	for {
		err := e.Freeze(func(endpoint *service.State) {
			state := &sessionState{Terms: e.terms, Owner: e.owner.Save(), Counts: e.counts.Save(), Endpoint: endpoint, Staging: files.Add(e.staging.File())}
			if e.process == nil {
				state.Worker = &supervisor.State{Ending: "the worker has ended"}
				while(state)
				return
			}
			e.process.Freeze(files, func(worker *supervisor.State) {
				state.Worker = worker
				while(state)
			})
		})
		if !errors.Is(err, service.ErrUnsettled) || ctx.Err() != nil {
			return err
		}
		time.Sleep(settlePoll)
	}
}
