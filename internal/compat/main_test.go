//go:build compat

// These tests hold the checkout to what a release promised. They need that release built, so they have a build tag, and
// "make compat" runs them. Everything that they expect is read from the release itself, and none of it is listed here.
package compat_test

import (
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

var releaseFolder = flag.String("release", "", "the sources of a release, in which make build has run")

func TestMain(m *testing.M) { testbed.Main(m) }

// A version is the release or the checkout.
type version struct {
	sources string // the top of the source tree
	prefix  string // holds bin, lib and include
}

func release(t *testing.T) version {
	t.Helper()
	if *releaseFolder == "" {
		t.Fatal("no release is named: run make compat")
	}
	return version{sources: *releaseFolder, prefix: *releaseFolder}
}

func checkout(t *testing.T) version {
	t.Helper()
	return version{sources: testbed.Root(t), prefix: testbed.Installation(t)}
}

func (v version) binary() string { return filepath.Join(v.prefix, "bin", "tofrom") }

// shell runs a script with this version's tofrom on PATH. The folder is also where a login is saved.
func (v version) shell(t *testing.T, dir, script string, settings ...string) string {
	t.Helper()
	env := append(testbed.Environ(), "PATH="+filepath.Dir(v.binary())+":"+os.Getenv("PATH"), "XDG_CONFIG_HOME="+dir,
		"SOURCES="+v.sources, "PREFIX="+v.prefix,
		"OMP_TARGET_OFFLOAD=mandatory", "OMP_WAIT_POLICY=passive", "GORACE=atexit_sleep_ms=0")
	return testbed.Shell(t, dir, append(env, settings...), script)
}

// serve starts this version's daemon.
func (v version) serve(t *testing.T, options testbed.Options) *testbed.Daemon {
	t.Helper()
	options.Binary = v.binary()
	return testbed.Start(t, options)
}

// files returns the source files that match the patterns, each of which must match some.
func (v version) files(t *testing.T, patterns ...string) (all []string) {
	t.Helper()
	for _, pattern := range patterns {
		found, _ := filepath.Glob(filepath.Join(v.sources, pattern))
		if len(found) == 0 {
			t.Fatalf("%s has no %s", v.sources, pattern)
		}
		all = append(all, found...)
	}
	return all
}

// matches returns the first group of each match of the pattern.
func matches(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

// wantKept fails for each name that the release has and the checkout lacks. The sample must be among the release's
// names, so that a listing which has stopped working cannot pass by being empty.
func wantKept(t *testing.T, released, current []string, sample string) {
	t.Helper()
	released = slices.Compact(slices.Sorted(slices.Values(released)))
	if !slices.Contains(released, sample) {
		t.Fatalf("%q is not among the release's names: %q", sample, released)
	}
	for _, name := range released {
		if !slices.Contains(current, name) {
			t.Errorf("removed or changed: %s", name)
		}
	}
	t.Logf("compared %d names", len(released))
}
