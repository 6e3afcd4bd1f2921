package accounts

import (
	"bytes"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/proto/fault"
)

func TestUseFallsInTheSecondInWhichItHappened(t *testing.T) {
	inBubble(t, func(t *testing.T, folder string) {
		r, first := start(t, folder), time.Now().Unix()
		sleep(900 * time.Millisecond)
		r.use(1)
		sleep(200 * time.Millisecond)
		r.use(10)
		if before, after := sessionsIn(r.report(0, first+1)), sessionsIn(r.report(first+1, 0)); before != 1 || after != 10 {
			t.Errorf("got %d and %d sessions, want 1 and 10", before, after)
		}
		if _, err := r.Report(period(first+1, first), everyone); fault.ClassOf(err) != fault.Invalid {
			t.Errorf("a period that runs backwards gave %v", err)
		}
	})
}

func TestAJumpingClockLosesNothing(t *testing.T) {
	inBubble(t, func(t *testing.T, folder string) {
		const year = 365 * 24 * time.Hour
		r := start(t, folder)
		for _, skew := range []time.Duration{0, 80 * year, 0, -time.Second, -20 * year, -time.Hour} {
			r.set(func() { r.skew = skew })
			r.use(1)
			sleep(2 * time.Second)
		}
		r.want(6)
		r.stop()
		start(t, folder).want(6)
	})
}

func TestAStopLosesNothingAndAKillOnlyTheLatestUse(t *testing.T) {
	inBubble(t, func(t *testing.T, folder string) {
		storeWith(t, folder, 1)
		r := start(t, folder)
		r.use(10)
		sleep(maxSavePause + time.Second)
		r.use(100)
		r.vanish()
		start(t, folder).want(11)
	})
}

func TestAnIdleDaemonWritesOnlyAtItsStart(t *testing.T) {
	inBubble(t, func(t *testing.T, folder string) {
		r := start(t, folder)
		sleep(time.Minute)
		if r.stop(); r.writes != 1 {
			t.Errorf("it wrote %d times", r.writes)
		}
	})
}

func TestAHungDiskHoldsUpNothing(t *testing.T) {
	inBubble(t, func(t *testing.T, folder string) {
		storeWith(t, folder, 1)
		r := (&rig{readGate: make(chan struct{})}).open(t, folder, nil)
		r.use(10)
		r.want(10, "has not been read")
		sleep(stallLimit)
		r.want(10, "has not answered")
		r.wantSaving(false)

		hung := make(chan struct{})
		close(r.readGate)
		sleep(time.Second)
		r.want(11)
		r.set(func() { r.writeGate = hung })
		r.use(100)
		r.stop()
		r.wantLogged("may be lost", 1)
		close(hung)
		<-r.lastSaveDone
	})
}

func TestHandoverCountsEverythingOnce(t *testing.T) {
	// Each case leaves 1 session in the store from an earlier daemon, and 10 in a daemon that it suspends.
	for name, suspend := range map[string]func(t *testing.T, folder string) (*rig, []byte){
		"saved": func(t *testing.T, folder string) (*rig, []byte) {
			r := start(t, folder)
			r.use(10)
			sleep(maxSavePause)
			unsaved, _ := r.Suspend()
			return r, unsaved
		},
		"still in the meters": func(t *testing.T, folder string) (*rig, []byte) {
			r := start(t, folder)
			r.use(10)
			unsaved, _ := r.Suspend()
			return r, unsaved
		},
		"a save ends afterwards": func(t *testing.T, folder string) (*rig, []byte) {
			r, hung := start(t, folder), make(chan struct{})
			r.set(func() { r.writeGate = hung })
			r.use(10)
			sleep(maxSavePause)
			unsaved, _ := r.Suspend()
			close(hung)
			return r, unsaved
		},
		"the store is read afterwards": func(t *testing.T, folder string) (*rig, []byte) {
			r := (&rig{readGate: make(chan struct{})}).open(t, folder, nil)
			r.use(10)
			unsaved, _ := r.Suspend()
			close(r.readGate)
			return r, unsaved
		},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, func(t *testing.T, folder string) {
				storeWith(t, folder, 1)
				old, unsaved := suspend(t, folder)
				sleep(maxSavePause)
				old.vanish()
				next := new(rig).open(t, folder, unsaved)
				next.want(11)
				next.vanish()
				start(t, folder).want(11)
			})
		})
	}
}

func TestASuspendedBookRestsUntilItResumes(t *testing.T) {
	inBubble(t, func(t *testing.T, folder string) {
		r := start(t, folder)
		r.use(1)
		_, resume := r.Suspend()
		r.use(10)
		sleep(maxSavePause)
		r.want(1)
		r.set(func() {
			if r.writes != 1 {
				t.Errorf("it wrote %d times, want only the write at its start", r.writes)
			}
		})
		resume()
		sleep(maxSavePause)
		r.vanish()
		start(t, folder).want(11)
	})
}

func TestAHandoverOfALaterVersionFallsBackOnTheStore(t *testing.T) {
	inBubble(t, func(t *testing.T, folder string) {
		storeWith(t, folder, 1)
		old := start(t, folder)
		old.use(10)
		unsaved, _ := old.Suspend()
		old.vanish()
		next := new(rig).open(t, folder, bytes.Replace(unsaved, []byte(" 1\n"), []byte(" 2\n"), 1))
		next.want(1)
		next.wantLogged("later release", 1)
	})
}
