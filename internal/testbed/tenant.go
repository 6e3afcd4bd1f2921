package testbed

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/provision"
)

// StartWithTenant starts a daemon whose one tenant has settings such as "memory: 8MiB", and returns its token too.
func StartWithTenant(t testing.TB, driver Driver, settings string) (daemon *Daemon, token string) {
	t.Helper()
	config := filepath.Join(t.TempDir(), "tofrom.yaml")
	if err := os.WriteFile(config, []byte("version: 1\ntenants:\n  lab: {"+settings+"}\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	token, err := provision.SetTenant(config, "lab", provision.Change{NewToken: true})
	if err != nil {
		t.Fatal(err)
	}
	return Start(t, Options{Driver: driver, Config: config}), token
}
