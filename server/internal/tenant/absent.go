package tenant

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
)

// maxNamedAbsent is the most disconnected sessions that an error message lists.
const maxNamedAbsent = 5

// absentee is a session whose client is disconnected.
type absentee struct {
	label      string
	memoryUsed func() uint64
}

// NoteAbsent records that a session's client is disconnected, so that NameAbsent lists the session until back is
// called. memoryUsed must not block.
func (a *Account) NoteAbsent(label string, memoryUsed func() uint64) (back func()) {
	l, session := a.ledger, &absentee{label, memoryUsed}
	l.mu.Lock()
	defer l.mu.Unlock()
	a.absent = append(a.absent, session)
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		a.absent = slices.DeleteFunc(a.absent, func(other *absentee) bool { return other == session })
	}
}

// NameAbsent returns a suffix for the error message of a refused request. It lists the tenant's disconnected sessions
// that hold at least leastMemory bytes, and is empty if there are none.
func (a *Account) NameAbsent(leastMemory uint64) string {
	a.ledger.mu.Lock()
	defer a.ledger.mu.Unlock()
	var named []string
	for _, session := range a.absent {
		if used := session.memoryUsed(); used >= leastMemory && len(named) < maxNamedAbsent {
			named = append(named, fmt.Sprintf("%s is disconnected and holds %s", session.label, humanize.IBytes(used)))
		}
	}
	if len(named) == 0 {
		return ""
	}
	return "; " + strings.Join(named, ", ") + "; if its program is gone, `tofrom session end NUMBER` frees it"
}
