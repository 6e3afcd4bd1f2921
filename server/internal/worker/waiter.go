package worker

import "github.com/tofrom-dev/tofrom/opencl"

// maxMarks is more than the number of commands that the daemon keeps in flight, so notify never
// blocks.
const maxMarks = 4096

// waiter takes the place of the driver's callbacks on a device with memory of its own. It is a
// goroutine that waits for each marked event in turn. OpenCL does not say how soon a callback comes,
// and a GPU's driver has to poll for it, whereas every driver makes waiting fast.
type waiter chan mark

type mark struct {
	event opencl.Event
	tag   uint64
}

func newWaiter(ended func(tag uint64, err error)) waiter {
	w := make(waiter, maxMarks)
	go func() {
		for m := range w {
			ended(m.tag, m.event.Wait())
			m.event.Release()
		}
	}()
	return w
}

func (w waiter) notify(e opencl.Event, tag uint64) error {
	e.Retain()
	w <- mark{e, tag}
	return nil
}
