package session

import "time"

// chargeInterval is how far the counts may lag behind a running kernel.
const chargeInterval = 100 * time.Millisecond

// takeTurn reports whether the task may give the worker one kernel now. If not,
// it stands in line for the session's seat on the device.
func (d *device) takeTurn(t *task, kind uint64) bool {
	if t.turn == nil {
		d.addDepth(1)
		if d.turns.Len() == 0 && d.seat.Start(kind) {
			return true
		}
		t.turn = d
		d.turns.Push(t)
		return false
	}
	if *d.turns.At(0) != t || !d.seat.Start(kind) {
		return false
	}
	t.turn = nil
	d.turns.Pop()
	d.offerTurn()
	return true
}

// offerTurn wakes the first task in line.
func (d *device) offerTurn() {
	for d.turns.Len() > 0 {
		if t := *d.turns.At(0); t.turn == d {
			t.wake()
			return
		}
		if d.turns.Pop(); d.turns.Len() == 0 {
			d.seat.Withdraw()
		}
	}
}

func (t *task) leaveTurn() {
	if d := t.turn; d != nil {
		t.turn = nil
		d.addDepth(-1)
		d.offerTurn()
	}
}

func (d *device) kernelStarted() {
	if d.kernels++; d.kernels == 1 {
		d.kernelBegan = d.session.now
		d.session.watch(d.session.config.Account.KernelTimeout())
		d.session.watch(chargeInterval)
	}
}

// settleKernels tells the seat of the kernels that one batch of completions ended.
func (d *device) settleKernels() {
	if n := d.kernelsDone; n > 0 {
		d.kernels, d.kernelsDone, d.kernelBegan = d.kernels-n, 0, d.session.now
		d.addDepth(-int64(n))
		d.chargeEnded(d.seat.Finish(n))
	}
}

// chargeRunning lets admins see who holds the device before a long kernel ends.
func (d *device) chargeRunning() {
	ran := d.session.now.Sub(d.kernelBegan)
	d.session.config.Observer.Charged(d.number, ran-d.prepaid)
	d.prepaid = ran
	d.session.watch(chargeInterval)
}

func (d *device) chargeEnded(ran time.Duration) {
	d.session.config.Observer.Charged(d.number, max(ran-d.prepaid, 0))
	d.prepaid = 0
}
