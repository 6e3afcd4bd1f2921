package scheduler

import (
	"slices"
	"sort"
	"testing"
	"time"
)

const (
	us      = time.Microsecond
	ms      = time.Millisecond
	quantum = 4 * ms
	latency = 10 * us // from a wake to the seat's next Start
)

// lab simulates one device and the programs that share it, on a fake clock.
type lab struct {
	tb     testing.TB
	now    time.Duration
	events []*labEvent // by time, then by order of arrival
	timers int         // set by the Share
	share  *Share

	freeAt time.Duration            // when the device will have run all it was given
	owner  *program                 // whose kernels those are
	used   map[string]time.Duration // by the kernels of each tenant
	billed map[string]time.Duration // that, and the time for which the device was held
}

type labEvent struct {
	at time.Duration
	do func()
}

func newLab(tb testing.TB) *lab {
	l := &lab{tb: tb, used: map[string]time.Duration{}, billed: map[string]time.Duration{}}
	l.share = NewShare(l, quantum)
	return l
}

func (l *lab) Now() time.Time { return time.Unix(0, int64(l.now)) }

func (l *lab) AfterFunc(d time.Duration, f func()) func() bool {
	l.timers++
	e := l.after(d, f)
	return func() bool { e.do = func() {}; return true }
}

func (l *lab) after(d time.Duration, f func()) *labEvent {
	e := &labEvent{l.now + d, f}
	i := sort.Search(len(l.events), func(i int) bool { return l.events[i].at > e.at })
	l.events = slices.Insert(l.events, i, e)
	return e
}

func (l *lab) run(d time.Duration) {
	end := l.now + d
	for len(l.events) > 0 && l.events[0].at <= end {
		e := l.events[0]
		l.events = l.events[1:]
		l.now = e.at
		e.do()
	}
	l.now = end
}

// load describes the sessions of one tenant.
type load struct {
	weight   int
	kernel   time.Duration
	think    time.Duration // 0 floods; otherwise it launches, waits, and thinks this long
	sessions int           // 0 is one
}

type program struct {
	load
	lab      *lab
	tenant   string
	seat     *Seat
	ready    bool
	readyAt  time.Duration
	inFlight int

	peakInFlight int
	longestWait  time.Duration
	charged      time.Duration
}

// add starts a tenant's sessions and returns the last.
func (l *lab) add(tenant string, ld load) (last *program) {
	for range max(ld.sessions, 1) {
		p := &program{load: ld, lab: l, tenant: tenant}
		p.seat = l.share.Join(tenant, ld.weight, func() { l.after(latency, p.launch) })
		p.submit()
		last = p
	}
	return last
}

func (p *program) submit() {
	p.ready, p.readyAt = true, p.lab.now
	p.launch()
}

func (p *program) launch() {
	l := p.lab
	for p.ready && p.seat.Start(1) {
		if l.owner != nil && l.owner != p && l.owner.inFlight > 0 {
			l.tb.Fatalf("at %v, %s started while %s had kernels in flight", l.now, p.tenant, l.owner.tenant)
		}
		l.owner = p
		p.inFlight++
		p.peakInFlight = max(p.peakInFlight, p.inFlight)
		p.longestWait = max(p.longestWait, l.now-p.readyAt)
		p.ready, p.readyAt = p.think == 0, l.now
		length := p.kernel
		l.freeAt = max(l.freeAt, l.now) + length
		l.after(l.freeAt-l.now, func() { p.finish(length) })
	}
}

func (p *program) finish(length time.Duration) {
	p.inFlight--
	p.lab.used[p.tenant] += length
	charged := p.seat.Finish(1)
	p.charged += charged
	p.lab.billed[p.tenant] += charged
	if p.think > 0 {
		p.lab.after(p.think, p.submit)
	}
}

// stop has a flooding program submit no more.
func (p *program) stop() {
	p.ready = false
	p.seat.Withdraw()
}
