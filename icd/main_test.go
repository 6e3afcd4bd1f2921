package icd

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

// compile builds a test program with a compiler's command line, and returns its path.
func compile(t testing.TB, source string, compiler ...string) string {
	t.Helper()
	if len(compiler) == 0 {
		compiler = []string{"cc"}
	}
	program := filepath.Join(t.TempDir(), "program")
	cmd := exec.Command(compiler[0], append(compiler[1:], "-O1", source, "-o", program, "-lOpenCL", "-pthread")...)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
	return program
}

// command returns a command that runs under "tofrom opencl", in an empty folder.
func command(t testing.TB, env []string, arguments ...string) *exec.Cmd {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, testbed.Installation(t)+"/bin/tofrom", append([]string{"opencl", "--"}, arguments...)...)
	cmd.Env, cmd.Dir = env, t.TempDir()
	return cmd
}

// run runs a command that must succeed.
func run(t testing.TB, env []string, arguments ...string) (stdout, stderr string) {
	t.Helper()
	var complaints strings.Builder
	cmd := command(t, env, arguments...)
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", arguments, err, out, &complaints)
	}
	return string(out), complaints.String()
}

func wantText(t testing.TB, got string, wanted ...string) {
	t.Helper()
	for _, text := range wanted {
		if !strings.Contains(got, text) {
			t.Errorf("%q is missing from:\n%s", text, got)
		}
	}
}

func read(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}
