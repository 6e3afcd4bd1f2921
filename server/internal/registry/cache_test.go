package registry

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/config"
)

func testCache(t *testing.T, root, configFile string, tenants ...config.Tenant) *cache {
	c := newCache(Options{Cache: root, Config: configFile, Log: slog.New(slog.DiscardHandler)})
	c.fallbackParents = []string{filepath.Join(t.TempDir(), "first"), filepath.Join(t.TempDir(), "second")}
	c.configure(&config.Config{Restricted: true, Tenants: tenants})
	return c
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

var alice = config.Tenant{Name: "alice", UnixUsers: []uint32{1}}

func TestOnlyItsOwnConfigurationRemovesATenant(t *testing.T) {
	root := t.TempDir()
	folders, release := testCache(t, root, "one.yaml", alice).prepare("alice")
	release()
	if testCache(t, root, "other.yaml"); !exists(folders.Cache) {
		t.Error("a daemon has removed the tenant of another that shares its cache")
	}
	testCache(t, root, "one.yaml")
	if left, _ := filepath.Glob(root + "/tenants/*"); len(left) > 0 {
		t.Errorf("%q are left", left)
	}
}

func TestANewTenantOfAnOldNameGetsAnotherFallback(t *testing.T) {
	c := testCache(t, "", "one.yaml", alice)
	old, releaseOld := c.prepare("alice")
	c.configure(&config.Config{Restricted: true, Tenants: []config.Tenant{{Name: "alice", UnixUsers: []uint32{2}}}})
	current, release := c.prepare("alice")
	defer release()
	releaseOld()
	sweepFallbacks(c.fallbackParents)
	if exists(old.Fallback) || !exists(current.Fallback) {
		t.Errorf("the old %s exists: %t; the new %s exists: %t", old.Fallback, exists(old.Fallback), current.Fallback, exists(current.Fallback))
	}
	if warnings := c.warnings(); len(warnings) != 1 || !strings.Contains(warnings[0], "no cache folder") {
		t.Errorf("a daemon without a cache warns %q", warnings)
	}
}

func TestAFallbackAvoidsAParentThatIsNotPrivate(t *testing.T) {
	c := testCache(t, t.TempDir(), "one.yaml", alice)
	if err := os.Symlink(t.TempDir(), c.fallbackParents[0]); err != nil {
		t.Fatal(err)
	}
	folders, release := c.prepare("alice")
	if release(); filepath.Dir(folders.Fallback) != c.fallbackParents[1] {
		t.Errorf("the fallback is %s", folders.Fallback)
	}
}
