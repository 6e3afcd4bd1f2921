package omp_test

import (
	"bufio"
	"context"
	"io"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/omp"
)

// runStalled runs a program with TOFROM_AHEAD. No byte reaches the daemon or leaves it between the program's lines "ready"
// and "sent", so the second comes only if no construct between them waits. It returns what the program prints after that.
func runStalled(t *testing.T, daemon *testbed.Daemon, program string, args ...string) (string, error) {
	t.Helper()
	proxy := testbed.NewProxy(t, daemon.Address)
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = append(withAhead(daemon.Env()), "TOFROM_SERVER="+proxy.Address, "OMP_TARGET_OFFLOAD=mandatory", "OMP_WAIT_POLICY=passive")
	input, err := cmd.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	pipe, err := cmd.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	cmd.Stderr = cmd.Stdout
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	output := bufio.NewReader(pipe)
	expect := func(want string) {
		t.Helper()
		if line, _ := output.ReadString('\n'); line != want+"\n" {
			rest, _ := io.ReadAll(output)
			t.Fatalf("got %v and %q, want the line %s", cmd.Wait(), line+string(rest), want)
		}
	}
	expect("ready")
	resume := proxy.Stall()
	_, _ = io.WriteString(input, "\n") // a program that has died is noticed next
	expect("sent")
	resume()
	rest, _ := io.ReadAll(output)
	return string(rest), cmd.Wait()
}

func TestAheadNeedsNoAnswer(t *testing.T) {
	t.Parallel()
	prefix := testbed.Installation(t)
	for _, l := range languages {
		t.Run(l.name, func(t *testing.T) {
			needTools(t, l.language)
			program := compileAs(t, l.language, prefix, "testdata/ahead/flow"+l.extension)
			if output, err := runStalled(t, testbed.Shared(t, testbed.PoCL), program); err != nil || output != "" {
				t.Errorf("%v\n%s", err, output)
			}
		})
	}
}

func TestLateFailures(t *testing.T) {
	t.Parallel()
	prefix, daemon := testbed.Installation(t), testbed.Shared(t, testbed.PoCL)
	const assertion = `late.c:3[23]: on the device: .*late.c:33: .*x < 2`
	for _, c := range []struct {
		name, source, want string
		language           omp.Language
		next               []string
	}{
		{"c", "late.c", assertion, omp.C, []string{
			"return", "exit", "_exit", "_Exit", "quick_exit", "omp_get_wtime", "copy back", "another thread", "printing",
			"omp_target_memcpy", "omp_target_alloc", "tofrom_update", "a stream", "another error", "fork",
		}},
		{"cpp", "late.c", assertion, omp.CPP, []string{"return", "_exit", "omp_get_wtime"}},
		{"fortran", "late.f90", `late.f90:20: on the device: .*heap`, omp.Fortran, []string{"end", "stop", "omp_get_wtime"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			needTools(t, c.language)
			program := compileAs(t, c.language, prefix, "testdata/ahead/"+c.source)
			for _, next := range c.next {
				t.Run(next, func(t *testing.T) {
					output, err := runStalled(t, daemon, program, next)
					if err == nil || err.Error() != "exit status 1" || !regexp.MustCompile(`\A(?s:Fortran STOP.*\n)?tofrom: \S*`+c.want+`.*\n\z`).MatchString(output) {
						t.Errorf("got %v and\n%s\nwant status 1 and %s", err, output, c.want)
					}
				})
			}
		})
	}
}

// A worker that crashes cannot say which of its kernels had ended, so the region may be only one of those named.
func TestLateCrashNamesItsRegion(t *testing.T) {
	t.Parallel()
	program := compile(t, testbed.Installation(t), "testdata/ahead/crash.c")
	output, err := run(t, withAhead(testbed.Shared(t, testbed.PoCL).Env()), program)
	if err == nil || !regexp.MustCompile(`\Atofrom: .*crash.c:12.*SIGSEGV.*nothing was mapped where these point: wild`).MatchString(output) {
		t.Errorf("got %v and\n%s", err, output)
	}
}

func TestAheadNeedsNoMoreMemory(t *testing.T) {
	t.Parallel()
	program := compile(t, testbed.Installation(t), "testdata/ahead/memory.c")
	daemon, token := testbed.StartWithTenant(t, testbed.PoCL, "memory: 40MiB")
	mustRun(t, append(withAhead(daemon.Env()), "TOFROM_TOKEN="+token), program)
}

func TestRegionInWavesCopiesBackWhatOthersWrote(t *testing.T) {
	t.Parallel()
	program := compile(t, testbed.Installation(t), "testdata/ahead/waves.c")
	mustRun(t, withAhead(testbed.Shared(t, testbed.PoCL).Env()), program)
}

func TestProfileSuggestsAhead(t *testing.T) {
	t.Parallel()
	program, daemon := compile(t, testbed.Installation(t), "testdata/ahead/steps.c"), testbed.Shared(t, testbed.PoCL)
	proxy := testbed.NewProxy(t, daemon.Address)
	proxy.SetDelay(10 * time.Millisecond)
	env := append(daemon.Env(), "TOFROM_SERVER="+proxy.Address, "TOFROM_PROFILE=1")
	for _, c := range []struct {
		name, variable, job, trips string
		suggests                   bool
	}{
		{"on", "1", "steps", `\d`, false},
		{"off", "0", "steps", `10\d`, true},
		{"no help", "0", "sums", `10\d`, false},
	} {
		output := mustRun(t, append(slices.Clone(env), "TOFROM_AHEAD="+c.variable), program, c.job)
		if !regexp.MustCompile(`(?m)^round trips: `+c.trips+`, `).MatchString(output) || strings.Contains(output, "TOFROM_AHEAD=1") != c.suggests {
			t.Errorf("%s: the profile is\n%s", c.name, output)
		}
	}
}
