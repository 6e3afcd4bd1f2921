// Package testbed runs the real tofrom binary on real OpenCL drivers for tests.
//
// A package that uses [Shared] or [EachDriver] needs
//
//	func TestMain(m *testing.M) { testbed.Main(m) }
//
// A report from Oclgrind or Go's race detector in a daemon's log fails the test
// that used the daemon. So does a missing driver: nothing is skipped on PoCL and Oclgrind.
//
// These variables change what is tested:
//
//	TOFROM_TEST_BINARY  the tofrom binary to run, in place of a fresh race build
//	TOFROM_TEST_ICD     an .icd file or driver library that takes the place of PoCL and Oclgrind in [Drivers]
//	TOFROM_TEST_LACKS   each [Ability] that this driver lacks, with spaces between; what needs one is left out
//	TOFROM_TEST_NEEDS_LLVM if set, a test that needs LLVM 22 fails without it, and is not skipped
//	TOFROM_TEST_UPGRADES a duration; the shared daemons are upgraded all the time, with such pauses between
package testbed

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"testing"
)

var shared struct {
	sync.Mutex
	daemons map[Driver]*Daemon // nil outside Main
}

// Main runs a package's tests, stops the daemons that they shared, and exits.
// Each check then runs; a leak check belongs there.
func Main(m interface{ Run() int }, checks ...func() error) {
	shared.daemons = map[Driver]*Daemon{}
	status := m.Run()
	var err error
	for _, d := range shared.daemons {
		err = errors.Join(err, d.stopUpgrading(), d.close())
	}
	for _, check := range checks {
		err = errors.Join(err, check())
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "FAIL:", err)
		status = 1
	}
	os.Exit(status)
}

// Shared returns the package's one daemon for the driver. It listens on
// loopback TCP, then on a Unix socket. Tests that signal the daemon, count its
// workers or provoke a driver's report use [Start].
func Shared(t testing.TB, driver Driver) *Daemon {
	t.Helper()
	shared.Lock()
	defer shared.Unlock()
	if shared.daemons == nil {
		t.Fatal("testbed.Shared needs: func TestMain(m *testing.M) { testbed.Main(m) }")
	}
	d := shared.daemons[driver]
	if d == nil {
		d = start(t, Options{Driver: driver, Listen: []string{Loopback, UnixSocket}})
		shared.daemons[driver], d.stopUpgrading = d, d.keepUpgrading(t)
	}
	from := len(d.Log())
	t.Cleanup(func() {
		if err := d.newReports(); err != nil {
			t.Error(err)
		} else if t.Failed() {
			t.Logf("daemon's log:\n%s", tail(d.Log()[from:]))
		}
	})
	return d
}

// EachDriver runs test as a subtest on the shared daemon of each of [Drivers].
func EachDriver(t *testing.T, test func(*testing.T, *Daemon)) {
	t.Helper()
	for _, driver := range Drivers() {
		t.Run(driver.String(), func(t *testing.T) { test(t, Shared(t, driver)) })
	}
}
