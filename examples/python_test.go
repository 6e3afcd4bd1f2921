package examples_test

import (
	"os"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// pythonCommands returns the commands that a section of the Python examples' page gives.
func pythonCommands(t *testing.T, heading string) string {
	t.Helper()
	return testbed.Blocks(testbed.Section(t, "examples/python/README.md", heading), "sh")
}

func TestPython(t *testing.T) {
	script := pythonCommands(t, "## Raw gRPC")
	if out := testbed.Shell(t, testbed.Root(t), testbed.Shared(t, testbed.PoCL).Env(), script); !strings.Contains(out, "match numpy") {
		t.Errorf("the example printed %q", out)
	}
}

func TestPythonCatchesMistakes(t *testing.T) {
	script := strings.Replace(pythonCommands(t, "## Raw gRPC"), "offload.py", "offload_test.py 2>&1 || true", 1)
	env := append(testbed.Shared(t, testbed.PoCL).Env(), "PYTHONDONTWRITEBYTECODE=1")
	if out := testbed.Shell(t, testbed.Root(t), env, script); !strings.HasSuffix(out, "\nOK\n") {
		t.Errorf("the tests printed:\n%s", out)
	}
}

func TestPyOpenCL(t *testing.T) {
	prefix := testbed.Installation(t)
	// tofrom runs python3 itself, so Debian's, which has PyOpenCL, must come first on the path.
	env := append(testbed.Shared(t, testbed.PoCL).Env(), "PATH="+prefix+"/bin:/usr/bin:"+os.Getenv("PATH"), "XDG_CACHE_HOME="+t.TempDir())
	out := testbed.Shell(t, testbed.Root(t), env, pythonCommands(t, "## PyOpenCL"))
	if !strings.Contains(out, "(tofrom) match numpy") {
		t.Errorf("the example printed %q", out)
	}
}
