package sysmon

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// sleeps returns how often a thread has gone to sleep.
func sleeps(t *testing.T, thread int) (count int) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/self/task/%d/status", thread))
	_, line, _ := strings.Cut(string(status), "\nvoluntary_ctxt_switches:")
	if _, scanErr := fmt.Sscan(line, &count); err != nil || scanErr != nil {
		t.Fatal(err, scanErr)
	}
	return count
}

// Go does not say which thread is its monitor, so this fails if a new version starts another first.
func TestTheMonitorTakesTheSlack(t *testing.T) {
	const wakeUps = 5
	thread := monitorThread()
	began, before := time.Now(), sleeps(t, thread)
	for sleeps(t, thread) < before+wakeUps {
		if time.Since(began) > time.Minute {
			t.Fatalf("thread %d does not poll, so it is not the monitor", thread)
		}
	}
	Slow(time.Second)
	for slack := []byte{}; strings.TrimSpace(string(slack)) != "1000000000"; {
		var err error
		if slack, err = os.ReadFile(fmt.Sprintf("/proc/%d/timerslack_ns", thread)); os.IsPermission(err) {
			t.Skip("only root may read another thread's slack")
		} else if err != nil || time.Since(began) > time.Minute {
			t.Fatalf("the monitor's slack is %q: %v", slack, err)
		}
	}
}

// With one processor, each goroutine that blocks makes the monitor start a thread for the next.
func TestThreadsThatTheMonitorStartsKeepPreciseTimers(t *testing.T) {
	ownSlack := func() int {
		slack, _ := unix.PrctlRetInt(unix.PR_GET_TIMERSLACK, 0, 0, 0, 0)
		return slack
	}
	want := ownSlack()
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	Slow(time.Millisecond)
	var blocked sync.WaitGroup
	for range 32 {
		blocked.Go(func() {
			if got := ownSlack(); got != want {
				t.Errorf("a goroutine's thread has a slack of %d ns, want %d", got, want)
			}
			_ = unix.Nanosleep(new(unix.NsecToTimespec(int64(100*time.Millisecond))), nil)
		})
	}
	blocked.Wait()
}
