package omp_test

import (
	"fmt"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func TestPrinting(t *testing.T) {
	t.Parallel()
	program := compile(t, testbed.Installation(t), "testdata/printing.c")
	streams := func(env []string, args ...string) (stdout, stderr string, err error) {
		var out, errors strings.Builder
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Env, cmd.Stdout, cmd.Stderr = append([]string{"OMP_TARGET_OFFLOAD=mandatory"}, env...), &out, &errors
		err = cmd.Run()
		return out.String(), errors.String(), err
	}
	host := []string{"OMP_TARGET_OFFLOAD=disabled"}
	wantOut, wantErr, err := streams(host)
	if err != nil {
		t.Fatal(err, wantErr)
	}
	for _, driver := range testbed.Drivers() {
		t.Run(driver.String(), func(t *testing.T) {
			driver.Need(t, testbed.LargeKernels)
			inBothModes(t, testbed.Shared(t, driver).Env(), func(t *testing.T, env []string) {
				stdout, stderr, err := streams(env)
				if err != nil || stdout != wantOut || stderr != wantErr {
					t.Errorf("got %v, %q and %q\nwant %q and %q", err, stdout, stderr, wantOut, wantErr)
				}
			})
		})
	}

	env := testbed.Shared(t, testbed.PoCL).Env()
	t.Run("fflush orders the streams", func(t *testing.T) {
		if got, want := mustRun(t, env, program), mustRun(t, host, program); got != want {
			t.Errorf("got %q\nwant %q", got, want)
		}
	})
	t.Run("lines stay whole", func(t *testing.T) {
		output := mustRun(t, env, program, "lines")
		for i := range 3001 {
			if line := fmt.Sprintf("\nline %d of team ends here\n", i); !strings.Contains(output, line) {
				t.Fatalf("%q is missing", line)
			}
		}
	})
	for _, c := range []struct{ job, printed, message string }{
		{"assertion", "line 0 of team", `printing.c:\d+: assertion failed: !fails`},
		{"overflow", "xxxx", `printing.c:\d+: .*more than its buffer of 64 MiB holds, and the last 7 calls are lost`},
		{"n", "ab 2", `printing.c:\d+: printf on the device: the conversion "%n" is not supported`},
	} {
		t.Run(c.job, func(t *testing.T) {
			stdout, stderr, err := streams(env, c.job)
			if err == nil || !strings.Contains(stdout, c.printed) || strings.Contains(stdout, "after") || !regexp.MustCompile(c.message).MatchString(stderr) {
				t.Errorf("got %v, %.500q and %q\nwant %q and %s", err, stdout, stderr, c.printed, c.message)
			}
		})
	}
}
