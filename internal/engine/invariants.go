package engine

import (
	"errors"
	"fmt"

	"github.com/tofrom-dev/tofrom/internal/invariants"
)

// CheckInvariants reports a broken invariant. Besides those of each part, these hold between steps:
//   - No task is left in the retry queue, because every step ends with advance.
//   - The backlog counts exactly the ordered operations in the sessions' windows, and its count of unfinished tasks
//     covers the user events, running host functions and sent operations.
//   - Only operations whose tasks have not ended hold claims on host memory.
//   - The user events and the host copies that the engine lists have not ended.
func (g *Engine) CheckInvariants() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.checkInvariants()
}

// verify checks the invariants after a step, if the program was built with the tag "invariants".
func (g *Engine) verify() {
	if !invariants.Enabled {
		return
	}
	items := g.contexts.Len() + len(g.userEvents) + len(g.hostCopies) + g.ahead.calls.Len()
	for _, s := range g.sessions {
		items += s.checkCost
	}
	if g.pacer.Due(items) {
		if err := g.checkInvariants(); err != nil {
			panic(err)
		}
	}
}

func (g *Engine) checkInvariants() error {
	err := errors.Join(g.retries.CheckInvariants(), g.backlog.CheckInvariants(), g.ahead.CheckInvariants(),
		g.claims.CheckInvariants(), g.contexts.CheckInvariants())
	ordered, claimed, visible := 0, 0, len(g.userEvents)+g.backlog.onHost
	for _, s := range g.sessions {
		err = errors.Join(err, s.CheckInvariants())
		for _, o := range s.window.All() {
			ordered += count(o.ordered)
			claimed += count(o.in.Claimed()) + count(o.out.Claimed())
			visible += count(o.state == sent)
		}
	}
	for _, events := range [...]map[*Event]struct{}{g.userEvents, g.hostCopies} {
		for e := range events {
			if e.task == nil {
				return fmt.Errorf("engine: task %d has ended, but is still listed", e.id)
			}
		}
	}
	switch {
	case err != nil:
		return err
	case g.retries.len() > 0:
		return fmt.Errorf("engine: a step left %d tasks in the retry queue", g.retries.len())
	case ordered != g.backlog.onDaemons:
		return fmt.Errorf("engine: %d ordered operations are on daemons, but %d are counted", ordered, g.backlog.onDaemons)
	case max(visible, g.contexts.Len()) > g.backlog.unfinished:
		return fmt.Errorf("engine: %d tasks are under way and %d are watched, but only %d are unfinished", visible, g.contexts.Len(), g.backlog.unfinished)
	case claimed != g.claims.Len():
		return fmt.Errorf("engine: %d transfers hold claims, but only %d of them belong to operations on daemons", g.claims.Len(), claimed)
	}
	return nil
}

func count(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
