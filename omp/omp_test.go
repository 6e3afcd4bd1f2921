package omp_test

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/omp"
)

func TestMain(m *testing.M) { testbed.Main(m) }

// compile builds a C program with an installation, and returns its path. A warning is an error.
func compile(t testing.TB, prefix string, args ...string) string {
	t.Helper()
	return compileAs(t, omp.C, prefix, append(args, "-Wall", "-Werror", "-lm")...)
}

func compileAs(t testing.TB, language omp.Language, prefix string, args ...string) string {
	t.Helper()
	folder := t.TempDir()
	args = append([]string{"-O2", "-Itestdata", "-o", filepath.Join(folder, "program")}, args...)
	if language == omp.Fortran {
		args = append(args, "-J", folder)
	}
	var output bytes.Buffer
	compiler := omp.Compiler{Language: language, Prefix: prefix, Stdout: &output, Stderr: &output}
	if err := compiler.Run(t.Context(), args); err != nil {
		t.Fatalf("%v\n%s", err, &output)
	}
	return filepath.Join(folder, "program")
}

// run runs a program that must offload, unless env says otherwise, and returns all that it printed.
func run(t testing.TB, env []string, program string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = append([]string{"OMP_TARGET_OFFLOAD=mandatory", "OMP_WAIT_POLICY=passive"}, env...)
	output, err := cmd.CombinedOutput()
	return string(output), err
}

func mustRun(t testing.TB, env []string, program string, args ...string) string {
	t.Helper()
	output, err := run(t, env, program, args...)
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return output
}

func withAhead(env []string) []string { return append(slices.Clone(env), "TOFROM_AHEAD=1") }

// inBothModes runs a test in an environment, and then again with TOFROM_AHEAD. The daemon has the kernels by then, so the
// second run costs little.
func inBothModes(t *testing.T, env []string, test func(t *testing.T, env []string)) {
	t.Helper()
	test(t, env)
	t.Run("ahead", func(t *testing.T) { test(t, withAhead(env)) })
}

// TestFaults runs the cases of faults.c, each of which must end the program with its file, line and cause.
func TestFaults(t *testing.T) {
	program := compile(t, testbed.Installation(t), "testdata/faults.c")
	env := testbed.Shared(t, testbed.PoCL).Env()
	for name, want := range map[string]string{
		"absent":           `faults.c:\d+: n \[0x.* must be present`,
		"partly present":   `faults.c:\d+: a\[1:2\] .*present`,
		"absent update":    `faults.c:\d+: n \[0x.* must be present`,
		"extends":          `faults.c:\d+: a\[1:2\] \[0x.*\) extends .*\[0x`,
		"spans":            `faults.c:\d+: .*spans the mapped blocks`,
		"negative length":  `faults.c:\d+: a\[0:n\] has the length -1`,
		"null":             `faults.c:\d+: p\[0:4\] lies behind a null pointer`,
		"too long":         `faults.c:\d+: p\[0:100000\] \[0x.* reaches outside the program's memory`,
		"hole":             `faults.c:\d+: p\[0:2 << 20\] \[0x.* has a part that cannot be read`,
		"read-only":        `faults.c:\d+: text\[0:4\] \[0x.* cannot be written`,
		"freed twice":      `omp_target_free: .*0x`,
		"still associated": `omp_target_free: .*associated`,
		"no such device":   `faults.c:\d+: there is no device 7`,
		"assertion":        `on the device: .*faults.c:\d+: assertion failed: n > 0`,
		"unmapped pointer": `faults.c:\d+: .*SIGSEGV.*; nothing was mapped where these point: wild`,
		"fork":             `a child of fork cannot use devices`,
		"failed task":      `faults.c:\d+: n \[0x.* must be present`,
	} {
		t.Run(name, func(t *testing.T) {
			inBothModes(t, env, func(t *testing.T, env []string) {
				output, err := run(t, env, program, name)
				if slices.Contains(env, "TOFROM_AHEAD=1") { // the host may go on until it next waits
					output = strings.Replace(output, "before\nafter\n", "before\n", 1)
				}
				if err == nil || err.Error() != "exit status 1" || !regexp.MustCompile(`\Abefore\ntofrom: .*`+want+`.*\n\z`).MatchString(output) {
					t.Errorf("got %v and\n%s\nwant status 1 and %s", err, output, want)
				}
			})
		})
	}
}

// TestScripts runs the commands in testdata/script as a user would. Offloading is mandatory, on two PoCL devices.
func TestScripts(t *testing.T) { runScripts(t, "*") }

var aheadScripts = flag.String("ahead-scripts", "fork format1 guest kernels llvm_kernels plugins", "the patterns of TestScriptsAhead")

// TestScriptsAhead repeats scripts with TOFROM_AHEAD. A script builds its programs anew, so by default it takes only those
// about what a process does around its regions.
func TestScriptsAhead(t *testing.T) { runScripts(t, *aheadScripts, "TOFROM_AHEAD=1") }

func runScripts(t *testing.T, patterns string, variables ...string) {
	var files []string
	for pattern := range strings.FieldsSeq(patterns) {
		matches, _ := filepath.Glob("testdata/script/" + pattern + ".txtar")
		if files = append(files, matches...); matches == nil {
			t.Fatalf("no script matches %s", pattern)
		}
	}
	settings := []string{
		"PATH=" + filepath.Join(testbed.Installation(t), "bin") + ":" + os.Getenv("PATH"),
		"TOFROM_SERVER=" + testbed.Shared(t, testbed.PoCL).Address,
		"EXAMPLES=" + filepath.Join(testbed.Root(t), "examples", "openmp"),
		"TESTDATA=" + filepath.Join(testbed.Root(t), "omp", "testdata"),
		"OMP_TARGET_OFFLOAD=mandatory", "OMP_WAIT_POLICY=passive", "GORACE=atexit_sleep_ms=0",
	}
	hasLLVM := testbed.HasLLVM(t)
	testscript.Run(t, testscript.Params{
		Files: files,
		Condition: func(name string) (bool, error) {
			if name != "llvm" {
				return false, fmt.Errorf("unknown condition %s", name)
			}
			return hasLLVM, nil
		},
		Setup: func(env *testscript.Env) error {
			env.Vars = slices.Concat(env.Vars, settings, variables)
			return nil
		},
	})
}
