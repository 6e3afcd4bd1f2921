package engine

import "fmt"

// MaxUnfinished is how many tasks may be outstanding before a submitter blocks.
const MaxUnfinished = 4096

// backlog counts the unfinished tasks, and decides when a submitter must wait. A
// program that submits faster than its devices work would otherwise fill its memory.
//
// Invariants: no count is negative, and every running host function belongs to an
// unfinished task. An operation may outlast its task, if that was cancelled.
type backlog struct {
	unfinished int
	onDaemons  int           // ordered operations, which end without help from the program
	onHost     int           // host functions that are running
	relieved   chan struct{} // closed when blocked submitters should look again
}

func (b *backlog) taskAdded()      { b.unfinished++ }
func (b *backlog) taskEnded()      { b.unfinished-- }
func (b *backlog) operationSent()  { b.onDaemons++ }
func (b *backlog) operationEnded() { b.onDaemons-- }
func (b *backlog) hostStarted()    { b.onHost++ }
func (b *backlog) hostReturned()   { b.onHost-- }

// blocks returns nil if a submitter may go on. Otherwise it returns a channel, and the submitter asks again once that
// is closed.
//
// A submitter waits only while some tasks are sure to end without its help; otherwise it could wait for ever.
// Operations on daemons always end by themselves. Running host functions count only if none of them can be waiting for
// the submitter, which the caller asserts with hostIndependent.
func (b *backlog) blocks(hostIndependent bool) <-chan struct{} {
	if draining := b.onDaemons > 0 || b.onHost > 0 && hostIndependent; b.unfinished < MaxUnfinished || !draining {
		return nil
	}
	if b.relieved == nil {
		b.relieved = make(chan struct{})
	}
	return b.relieved
}

// wakeSubmitters has blocked submitters ask again, if the answer may have changed.
// It waits for half of the backlog to end, so that they do not wake for every task.
func (b *backlog) wakeSubmitters() {
	if b.relieved != nil && (b.unfinished <= MaxUnfinished/2 || b.onDaemons == 0) {
		close(b.relieved)
		b.relieved = nil
	}
}

// CheckInvariants reports a broken invariant of the backlog.
func (b *backlog) CheckInvariants() error {
	if min(b.onDaemons, b.onHost) < 0 || b.onHost > b.unfinished {
		return fmt.Errorf("backlog: %d tasks are unfinished, with %d on daemons and %d on the host", b.unfinished, b.onDaemons, b.onHost)
	}
	return nil
}
