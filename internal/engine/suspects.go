package engine

// This file finds the regions that may have crashed a device while operations were sent ahead. When a worker dies, the
// results of its last operations are lost, so the first operation to fail need not be the cause. Any kernel that was
// under way may be the cause.

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/internal/engine/ahead"
)

// suspect is a region that had a kernel under way when its device was lost.
type suspect struct {
	where string
	hint  string // see [ahead.WithCrashHint]
}

// findSuspects lists the regions that were under way on a session, whether sent ahead or not, in the order of their
// first launches. first is the first task that failed because the session's devices were lost.
func findSuspects(first *Task) []suspect {
	tasks := []*Task{first}
	for _, o := range first.Operation.Session.window.All() {
		if o.state == sent {
			tasks = append(tasks, o.event.task)
		}
	}
	slices.SortFunc(tasks, func(a, b *Task) int { return cmp.Compare(a.Operation.Message.GetId(), b.Operation.Message.GetId()) })
	var suspects []suspect
	for _, t := range tasks {
		if t.Operation.state == unsent || t.Operation.Message.GetLaunch() == nil {
			continue
		}
		hint := ahead.CrashHintOf(t.Context)
		if i := slices.IndexFunc(suspects, func(s suspect) bool { return s.where == t.Name }); i >= 0 {
			suspects[i].hint = cmp.Or(suspects[i].hint, hint)
		} else {
			suspects = append(suspects, suspect{t.Name, hint})
		}
	}
	return suspects
}

// blame returns the failure that names one or more suspects, given the daemon's error.
func blame(suspects []suspect, err error) *ahead.Failure {
	const mostNamed = 16
	if only := suspects[0]; len(suspects) == 1 {
		if only.hint != "" {
			err = fmt.Errorf("%w; %s", err, only.hint)
		}
		return &ahead.Failure{Where: only.where, Err: err}
	}
	var names []string
	for _, s := range suspects[:min(len(suspects), mostNamed)] {
		if names = append(names, s.where); s.hint != "" {
			err = fmt.Errorf("%w; at %s, %s", err, s.where, s.hint)
		}
	}
	if len(suspects) > mostNamed {
		names = append(names, "a later region")
	}
	return &ahead.Failure{
		Where: strings.Join(names, " or "),
		Err:   fmt.Errorf("%w; a run without TOFROM_AHEAD would show which region is the cause", err),
	}
}
