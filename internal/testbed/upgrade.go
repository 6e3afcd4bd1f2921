package testbed

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"testing"
	"time"
)

const upgradesVariable = "TOFROM_TEST_UPGRADES"

// keepUpgrading upgrades a daemon without tenants again and again, if upgradesVariable asks for
// that. Every test then also shows that a handover loses nothing of the state that it makes.
func (d *Daemon) keepUpgrading(t testing.TB) (stop func() error) {
	text := os.Getenv(upgradesVariable)
	if text == "" {
		return func() error { return nil }
	}
	pause, err := time.ParseDuration(text)
	if err != nil {
		t.Fatalf("%s: %v", upgradesVariable, err)
	}
	binary := Binary(t)
	ctx, cancel := context.WithCancel(context.Background())
	failure := make(chan error, 1)
	go func() {
		defer close(failure)
		for ; ctx.Err() == nil; time.Sleep(pause) {
			cmd := exec.CommandContext(ctx, binary, "upgrade")
			cmd.Env = d.Env()
			if said, err := cmd.CombinedOutput(); err != nil && ctx.Err() == nil {
				failure <- fmt.Errorf("tofrom upgrade: %w\n%s", err, said)
				return
			}
		}
	}()
	return func() error {
		cancel()
		return <-failure
	}
}
