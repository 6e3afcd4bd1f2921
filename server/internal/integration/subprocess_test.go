package integration

import (
	"errors"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

const subprocessVariable = "INTEGRATION_TEST_SUBPROCESS"

// inSubprocess reports whether the test runs in a process of its own. If not, it runs the test in
// one, with these attributes and further variables, and the caller must return.
func inSubprocess(t *testing.T, attributes *syscall.SysProcAttr, env ...string) bool {
	t.Helper()
	if os.Getenv(subprocessVariable) != "" {
		return true
	}
	cmd := exec.CommandContext(t.Context(), must(os.Executable())(t), "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env = slices.Concat(os.Environ(), env, []string{subprocessVariable + "=1", "TOFROM_TEST_BINARY=" + testbed.Binary(t)})
	cmd.SysProcAttr = attributes
	out, err := cmd.CombinedOutput()
	if _, ran := errors.AsType[*exec.ExitError](err); err != nil && !ran || err == nil && strings.Contains(string(out), "--- SKIP") {
		t.Skipf("this machine does not allow the test's namespaces: %v\n%s", err, out)
	}
	if err != nil || !strings.Contains(string(out), "--- PASS: "+t.Name()) {
		t.Fatalf("%v\n%s", err, out)
	}
	return false
}

// mayMount is inSubprocess for a test that mounts file systems, which then only it and its children see.
func mayMount(t *testing.T) bool {
	t.Helper()
	return inSubprocess(t, &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	})
}
