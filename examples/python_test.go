package examples_test

import (
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func TestPython(t *testing.T) {
	script := testbed.Blocks(testbed.Section(t, "examples/python/README.md", "# Offload from Python"), "sh")
	if out := testbed.Shell(t, testbed.Root(t), testbed.Shared(t, testbed.PoCL).Env(), script); !strings.Contains(out, "match numpy") {
		t.Errorf("the example printed %q", out)
	}
}
