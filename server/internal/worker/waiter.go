package worker

import (
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/opencl"
)

// maxMarks is more than the number of commands that the daemon keeps in flight, so notify never
// blocks.
const maxMarks = 4096

// waiter takes the place of the driver's callbacks on a device with memory of its own. It is a
// goroutine that waits for each marked event in turn. OpenCL does not say how soon a callback comes,
// and NVIDIA's come up to 20 ms late.
type waiter chan mark

type mark struct {
	event opencl.Event
	tag   uint64
}

func newWaiter(d *device, ended func(tag uint64, err error)) waiter {
	w, wait := make(waiter, maxMarks), opencl.Event.Wait
	if d.info.Type&opencl.CPU == 0 {
		wait = func(e opencl.Event) error { return poll(e.Ended, time.Now, sleepThread) }
	}
	go func() {
		// The timer slack belongs to the thread.
		runtime.LockOSThread()
		_ = unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(time.Microsecond), 0, 0, 0) // a failure only costs speed
		for m := range w {
			ended(m.tag, wait(m.event))
			m.event.Release()
		}
	}()
	return w
}

// notify arranges for the waiter's ended function to be called with tag when e has ended. The caller must then flush
// the event's queue.
func (w waiter) notify(e opencl.Event, tag uint64) error {
	e.Retain()
	w <- mark{e, tag}
	return nil
}

// GPU drivers wait for an event by spinning, which would take a core for each busy queue. The worker spins only for as
// long as a brief command takes. After that it sleeps between polls, for a fraction of the time that it has already
// waited. So the delay that it adds stays small compared with the command's time.
const (
	spinTime      = 100 * time.Microsecond
	pauseFraction = 32
	shortestPause = 10 * time.Microsecond
	longestPause  = 500 * time.Microsecond
)

// poll returns once a command has ended, with its failure if any.
func poll(hasEnded func() (bool, error), now func() time.Time, sleep func(time.Duration)) error {
	for began := now(); ; {
		if ended, err := hasEnded(); ended {
			return err
		}
		if waited := now().Sub(began); waited > spinTime {
			sleep(min(max(waited/pauseFraction, shortestPause), longestPause))
		}
	}
}

// sleepThread sleeps for pauses below a millisecond, which time.Sleep would round up to a millisecond.
func sleepThread(pause time.Duration) {
	_ = unix.Nanosleep(new(unix.NsecToTimespec(int64(pause))), nil) // a signal only makes the pause shorter
}
