package service

import (
	"errors"
	"time"

	"github.com/tofrom-dev/tofrom/internal/carried"
	"github.com/tofrom-dev/tofrom/internal/wire"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/session"
	"github.com/tofrom-dev/tofrom/server/internal/transfer"
)

// leastGrace is the shortest grace period for resuming within which an upgrade is likely to finish.
const leastGrace = time.Second

// ErrUnsettled means that a session cannot be saved at this moment, but soon can.
var ErrUnsettled = errors.New("the session is in the middle of a call or a frame")

// State is an Endpoint in the form in which a daemon hands it to its successor.
type State struct {
	Session  *session.State
	Link     *linkState // nil in a session of unary calls
	LastUsed time.Time
}

type linkState struct {
	Peer           peerState
	Received, Last uint64
	Results        [][]byte
	Frames         []frameState
	Notice         string
	Patience       time.Duration // 0 if its client was connected
	Exited         bool
}

type frameState struct {
	Results [][]byte
	Pulls   []pullState
	Chunk   int
	Output  []byte
	Notice  string
}

type pullState struct {
	Operation, Offset, Size, SharedOffset uint64
}

// SurvivesUpgrade reports whether the session's client would resume after a handover.
func (e *Endpoint) SurvivesUpgrade() bool { return !e.fragile.Load() }

// Freeze passes the Endpoint's State to the function while, and lets nothing change until that function has returned.
// It fails with ErrUnsettled, or with the error of a session that has ended.
func (e *Endpoint) Freeze(while func(*State)) error {
	return e.Session.Freeze(func(m *session.Machine) (err error) {
		c := &e.client
		if c.calls.active > 0 || c.link != nil && c.link.filling > 0 {
			return ErrUnsettled
		}
		state := &State{LastUsed: c.expiry.lastUsed}
		if state.Session, err = m.Save(func(chunks *transfer.Saver) { state.Link = c.saveLink(chunks) }); err == nil {
			while(state)
		}
		return err
	})
}

func (c *client) saveLink(chunks *transfer.Saver) *linkState {
	l := c.link
	if l == nil {
		return nil
	}
	state := &linkState{Peer: l.peer, Received: l.received, Last: l.last, Notice: l.notice, Exited: c.expiry.exited}
	if !l.attached() {
		state.Patience = c.expiry.patience
	}
	for i := range l.results.Len() {
		state.Results = append(state.Results, session.SaveResult(l.results.At(i).Result))
	}
	for i := range l.frames.Len() {
		f := l.frames.At(i)
		state.Frames = append(state.Frames, frameState{
			Results: carried.Map(f.results, session.SaveResult), Chunk: chunks.Chunk(f.chunk), Output: f.output, Notice: f.notice,
			Pulls: carried.Map(f.pulls, func(p *pb.Chunk) pullState {
				return pullState{p.GetOperation(), p.GetOffset(), p.GetSize(), p.GetSharedOffset()}
			}),
		})
	}
	return state
}

// Restore is Open for a session that another daemon has saved. It stays frozen until
// thaw is called; see [session.Restore].
func Restore(config Config, state *State) (e *Endpoint, thaw func(), err error) {
	e = newEndpoint(config)
	e.Session, err = session.Restore(config.Config, &e.client, state.Session, func(chunks *transfer.Loader, queue *transfer.ChunkQueue) {
		if state.Link != nil {
			e.client.link = loadLink(state.Link, chunks, queue)
			e.client.link.staging, e.client.link.network = config.Staging, e.newNetwork(queue)
			e.fragile.Store(state.Link.Peer.Fragile)
		}
	})
	return e, func() {
		e.Thaw(func(m *session.Machine) { e.restartExpiry(m, state) })
	}, err
}

func loadLink(state *linkState, chunks *transfer.Loader, queue *transfer.ChunkQueue) *link {
	l := &link{chunks: queue, peer: state.Peer, received: state.Received, last: state.Last, notice: state.Notice}
	for _, encoded := range state.Results {
		l.report(session.LoadResult(encoded), nil)
	}
	for i, from := range state.Frames {
		f := frame{
			sequence: l.last - uint64(len(state.Frames)-1-i),
			results:  carried.Map(from.Results, session.LoadResult), chunk: chunks.Chunk(from.Chunk), notice: from.Notice,
			output: from.Output, cost: uint64(len(from.Output)),
			pulls: carried.Map(from.Pulls, func(p pullState) *pb.Chunk {
				return &pb.Chunk{Operation: p.Operation, Offset: p.Offset, Size: p.Size, SharedOffset: p.SharedOffset}
			}),
		}
		for _, r := range f.results {
			f.cost += costOf(r)
		}
		l.held += f.cost
		l.frames.Push(f)
	}
	return l
}

// restartExpiry restarts the expiry timer after a handover. The client gets the time that it had left when the session
// was saved, so the handover's pause does not count against it.
func (e *Endpoint) restartExpiry(m *session.Machine, state *State) {
	used := state.Session.SavedAt.Sub(state.LastUsed)
	switch x := &e.client.expiry; {
	case state.Link == nil:
		x.lastUsed = m.Now().Add(-used)
		e.expire(m)
	case state.Link.Patience == 0:
		e.awaitClient(m, e.upgradePatience())
	default:
		x.exited = state.Link.Exited
		e.awaitClient(m, max(state.Link.Patience-used, leastGrace))
	}
}

func (e *Endpoint) upgradePatience() time.Duration { return max(e.config.Grace, wire.UpgradeGrace) }
