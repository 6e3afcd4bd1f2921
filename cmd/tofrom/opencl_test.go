package main

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// TestOpenCLCommand is no script, since those run a binary that has no libraries beside it.
func TestOpenCLCommand(t *testing.T) {
	prefix := testbed.Installation(t)
	env := append(append(testbed.Environ(), testbed.PoCL.Env(t)...), testbed.Start(t, testbed.Options{}).Env()...)
	const platforms = ` clinfo --raw --list | sed 's/^\([0-9.]*\): .*pthread.*/\1: device/' | xargs`
	const both = "0: tofrom 0.0: device 0.1: device"
	for name, c := range map[string]struct{ script, want string }{
		"only platform":   {"OCL_ICD_DEFAULT_PLATFORM=3 tofrom opencl --" + platforms, both},
		"inside local":    {"tofrom local -- tofrom opencl --" + platforms, both},
		"around local":    {"TOFROM_SERVER=unix:/nowhere tofrom opencl -- tofrom opencl -- tofrom local --" + platforms, both},
		"status":          {`tofrom opencl sh -c 'exit 7' || echo $?`, "7"},
		"same process":    {`tofrom opencl -- sh -c 'echo $$' >pid & wait; test $! = "$(cat pid)" && echo same`, "same"},
		"no such command": {`tofrom opencl -- no-such-program 2>&- || echo $?`, "127"},
		"missing library": {
			`mkdir bin && cp "$(command -v tofrom)" bin && bin/tofrom opencl -- true 2>&1 | grep -o 'lib/tofrom/libtofrom-opencl.so'`,
			"lib/tofrom/libtofrom-opencl.so",
		},
	} {
		t.Run(name, func(t *testing.T) {
			script := "PATH='" + filepath.Join(prefix, "bin") + "':$PATH\n" + c.script
			if got := strings.TrimSpace(testbed.Shell(t, t.TempDir(), env, script)); got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}
