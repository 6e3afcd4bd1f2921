package client_test

import (
	"fmt"
	"log"
	"os"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(suite{m}, func() error { return goleak.Find() }) }

type suite struct{ m *testing.M }

// Run gives the examples a daemon, and keeps the developer's settings and logins from the tests.
func (s suite) Run() int {
	for _, setting := range os.Environ() {
		if name, _, _ := strings.Cut(setting, "="); !slices.Contains(testbed.Environ(), setting) && !strings.HasPrefix(name, "TOFROM_TEST_") {
			_ = os.Unsetenv(name)
		}
	}
	var t outsideTests
	daemon := testbed.Shared(t, testbed.Drivers()[0])
	logins := must(os.MkdirTemp("", "logins"))(t)
	defer func() { check(t, os.RemoveAll(logins)) }()
	check(t, os.Setenv("XDG_CONFIG_HOME", logins))
	check(t, os.Setenv("TOFROM_SERVER", daemon.Address))
	defer func() {
		for _, r := range sharedRigs {
			check(t, r.conn.Close())
		}
	}()
	return s.m.Run()
}

// outsideTests is as much of a testing.TB as starting a daemon needs.
type outsideTests struct{ testing.TB }

func (outsideTests) Helper()                             {}
func (outsideTests) Cleanup(func())                      {}
func (outsideTests) Fatal(args ...any)                   { log.Fatal(args...) }
func (t outsideTests) Fatalf(format string, args ...any) { t.Fatal(fmt.Sprintf(format, args...)) }
