package omp_test

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/omp"
	"github.com/tofrom-dev/tofrom/omp/internal/cgen"
)

var (
	firstSeed   = flag.Uint64("seed", 0, "the seed of TestRandomPrograms' first program; without -generate, of its only one")
	generateFor = flag.Duration("generate", 0, "how long TestRandomPrograms tries further seeds")
)

// TestRandomPrograms compares what generated programs print with what they do when the host's compiler alone builds them.
func TestRandomPrograms(t *testing.T) {
	const fixedSeeds = 3
	daemons := map[testbed.Driver]*testbed.Daemon{}
	for _, driver := range testbed.Drivers() {
		daemons[driver] = testbed.Start(t, testbed.Options{Driver: driver})
	}
	try := func(seed uint64) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) { compareWithHost(t, seed, daemons) })
	}
	switch {
	case *generateFor > 0:
		for seed, end := *firstSeed, time.Now().Add(*generateFor); time.Now().Before(end); seed++ {
			try(seed)
		}
	case *firstSeed > 0:
		try(*firstSeed)
	default:
		for seed := range uint64(fixedSeeds) {
			try(seed + 1)
		}
	}
}

func compareWithHost(t *testing.T, seed uint64, daemons map[testbed.Driver]*testbed.Daemon) {
	options := cgen.Options{Regions: 2, StoredPointers: seed%2 == 0}
	program := cgen.Generate(seed, options)
	path := writeKeptOnFailure(t, seed, program.Source)
	args := slices.Concat(program.Flags, []string{"-w", path})

	// The sanitizer shows that a difference is not the generator's fault.
	reference := filepath.Join(t.TempDir(), "reference")
	build := exec.CommandContext(t.Context(), "cc", slices.Concat(args, []string{
		"-fopenmp", "-ffp-contract=off", "-fsanitize=undefined,float-cast-overflow", "-fno-sanitize-recover=all", "-o", reference, "-lm",
	})...)
	if output, err := build.CombinedOutput(); bytes.Contains(output, []byte("internal compiler error")) && *generateFor > 0 {
		t.Skipf("the host's compiler has crashed:\n%s", output)
	} else if err != nil {
		t.Fatalf("the host's compiler: %v\n%s", err, output)
	}
	want := mustRun(t, []string{"OMP_TARGET_OFFLOAD=disabled"}, reference)
	if want == "" {
		t.Fatal("the program observes nothing")
	}

	// The host's optimizer has faults of its own, and device code does not depend on it.
	built := filepath.Join(t.TempDir(), "program")
	var output bytes.Buffer
	compiler := omp.Compiler{Prefix: testbed.Installation(t), Stdout: &output, Stderr: &output}
	if err := compiler.Run(t.Context(), append(args, "-o", built, "-lm")); err != nil {
		t.Fatalf("%v\n%s", err, &output)
	}
	check := func(name string, env []string) {
		t.Run(name, func(t *testing.T) {
			if got := mustRun(t, env, built); got != want {
				t.Error(firstDifference(got, want))
			}
		})
	}
	check("fallback", []string{"OMP_TARGET_OFFLOAD=disabled"})
	for _, driver := range testbed.Drivers() {
		if driver != testbed.Oclgrind || !options.StoredPointers {
			check(driver.String(), daemons[driver].Env())
			check(driver.String()+" ahead", withAhead(daemons[driver].Env()))
		}
	}
}

// writeKeptOnFailure writes a program to a file that outlasts the test if that fails.
func writeKeptOnFailure(t *testing.T, seed uint64, source string) string {
	path := filepath.Join(os.TempDir(), fmt.Sprintf("tofrom-random-%d-%d.c", seed, os.Getpid()))
	if err := os.WriteFile(path, []byte(source), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the program is kept as %s; to try it again: go test ./omp -run TestRandomPrograms -seed %d", path, seed)
		} else if err := os.Remove(path); err != nil {
			t.Error(err)
		}
	})
	return path
}

func firstDifference(got, want string) string {
	gotLines, wantLines := strings.Split(got, "\n"), strings.Split(want, "\n")
	i := 0
	for i < min(len(gotLines), len(wantLines))-1 && gotLines[i] == wantLines[i] {
		i++
	}
	return fmt.Sprintf("got %q where the host prints %q", gotLines[i], wantLines[i])
}
