package dispatch

import (
	"time"

	"github.com/tofrom-dev/tofrom/scheduler"
	"github.com/tofrom-dev/tofrom/server/internal/clock"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
	"github.com/tofrom-dev/tofrom/server/internal/wait"
)

// chargeInterval is how far the counts of device time may lag behind a running kernel.
const chargeInterval = 100 * time.Millisecond

// turns schedules one session's kernels on one device. The fair share decides, through seat, when the session may start
// a kernel. The session's own tasks then go in order of arrival.
type turns struct {
	device   *Device
	seat     *scheduler.Seat
	account  *tenant.Account
	alarm    *clock.Alarm
	observer Observer

	waiting wait.Queue
	running int       // kernels on the worker
	ended   int       // running kernels that have completed in the current batch
	depth   int64     // the session's part of the device's depth
	began   time.Time // when the oldest running kernel came to the front of its queue
	// charged is how much of the oldest running kernel's time has been reported to the Observer.
	charged time.Duration
}

func newTurns(device *Device, config Config) *turns {
	seat := device.Share.Join(config.Account.Name(), config.Account.Weight(), config.TurnCame)
	return &turns{device: device, seat: seat, account: config.Account, alarm: config.Alarm, observer: config.Observer}
}

func (d *Dispatcher) turnsOn(device int) *turns {
	for _, t := range d.turns {
		if t.device.Number == device {
			return t
		}
	}
	panic("dispatch: a command names a device that the session does not have")
}

// OfferTurns wakes the first task that waits for each device, so that it asks again.
func (d *Dispatcher) OfferTurns() {
	for _, t := range d.turns {
		t.wakeFirst()
	}
}

// take reports whether a task may start one kernel now. If not, the task waits in the queue.
func (t *turns) take(c *Commands, kind uint64) bool {
	if c.awaiting == nil {
		t.addDepth(1)
		if t.waiting.Len() == 0 && t.seat.Start(kind) {
			return true
		}
		c.awaiting = t
		t.waiting.Join(c.waiter)
		return false
	}
	if t.waiting.First() != c.waiter || !t.seat.Start(kind) {
		return false
	}
	c.awaiting = nil
	t.waiting.Pop()
	t.wakeFirst()
	return true
}

func (t *turns) wakeFirst() {
	if first := t.waiting.First(); first != nil {
		first.Wake()
	}
}

func (t *turns) withdraw(c *Commands) {
	c.awaiting = nil
	c.waiter.Leave()
	if c.dispatcher.closed {
		return // turns.leave has already taken every task out of the device's depth
	}
	t.addDepth(-1)
	if t.wakeFirst(); t.waiting.Len() == 0 {
		t.seat.Withdraw()
	}
}

func (t *turns) started() {
	if t.running++; t.running == 1 {
		t.began = t.alarm.Now()
		ringAtLimit(t.alarm, t.account.KernelTimeout())
		t.alarm.RingWithin(chargeInterval)
	}
}

// settle tells the fair share of the kernels that one batch of completions has ended.
func (t *turns) settle() {
	if n := t.ended; n > 0 {
		t.running, t.ended, t.began = t.running-n, 0, t.alarm.Now()
		t.addDepth(-int64(n))
		t.chargeRest(t.seat.Finish(n))
	}
}

// chargeSoFar reports the running kernel's time so far to the Observer, so that admins see who holds the device before
// a long kernel has ended.
func (t *turns) chargeSoFar() {
	ran := t.alarm.Now().Sub(t.began)
	t.observer.Charged(t.device.Number, ran-t.charged)
	t.charged = ran
	t.alarm.RingWithin(chargeInterval)
}

func (t *turns) chargeRest(ran time.Duration) {
	t.observer.Charged(t.device.Number, max(ran-t.charged, 0))
	t.charged = 0
}

func (t *turns) leave() {
	t.addDepth(-t.depth)
	t.running = 0
	t.chargeRest(t.seat.Leave())
}

func (t *turns) addDepth(n int64) {
	t.depth += n
	t.device.depth.Add(n)
}
