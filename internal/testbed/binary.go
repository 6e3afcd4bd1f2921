package testbed

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
)

// Found before any test can change directory.
var root, errRoot = findRoot()

func findRoot() (string, error) {
	dir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir, nil
		}
	}
	return "", errors.New("testbed: the tests do not run inside the checkout")
}

// Root returns the top folder of the checkout.
func Root(t testing.TB) string {
	t.Helper()
	if errRoot != nil {
		t.Fatal(errRoot)
	}
	return root
}

// Binary returns the path of the tofrom binary, built once with the race
// detector and the invariant checks. For a benchmark it is built without them.
func Binary(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("TOFROM_TEST_BINARY"); path != "" {
		return path
	}
	Root(t)
	binary := raceBinary
	if _, ok := t.(*testing.B); ok {
		binary = plainBinary
	}
	path, err := binary()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

var (
	raceBinary  = sync.OnceValues(func() (string, error) { return build("race", "tofrom", "./cmd/tofrom", "-race", "-tags=invariants") })
	plainBinary = sync.OnceValues(func() (string, error) { return build("plain", "tofrom", "./cmd/tofrom") })
)

// build writes to a fixed place, where the go command finds an up-to-date
// binary and skips the link.
func build(folder, name, pkg string, flags ...string) (string, error) {
	path := filepath.Join(root, ".tools", folder, name)
	return path, runLocked(filepath.Dir(path), "go", slices.Concat([]string{"build"}, flags, []string{"-o", path, pkg})...)
}

// runLocked runs a command at the top of the checkout, with a lock on the folder that it builds into. The lock makes
// other packages' tests wait for it.
func runLocked(dir, command string, args ...string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return err
	}
	cmd := exec.Command(command, args...)
	cmd.Dir = root
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, out)
	}
	return dependOnSources()
}

// dependOnSources lists every folder of the checkout. The go command notes what
// a test opens, so a change to the daemon then voids the test's cached result.
func dependOnSources() error {
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != root && strings.HasPrefix(entry.Name(), ".") {
			return filepath.SkipDir
		}
		return err
	})
}
