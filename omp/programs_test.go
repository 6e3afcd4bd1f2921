package omp_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/omp"
)

// needTools skips a test of C++ or Fortran on a machine without LLVM.
func needTools(t testing.TB, language omp.Language) {
	t.Helper()
	if language != omp.C {
		testbed.NeedLLVM(t)
	}
}

// TestPrograms runs programs that check their own results. Those outside testdata/host run on the host as well, where
// the host compiler's OpenMP shows that they expect the right thing. A comment in a program may say:
//
//	It needs stored pointers.    to keep it from Oclgrind, which has no shared virtual memory
//	It locks across teams.       to keep it from Oclgrind too, which takes that for a race
//	It needs the ability ieee.   to keep it from a driver that lacks that testbed.Ability
//	It needs a device.           to keep it from the host
//	Options: -O0 -std=c++20      to add the rest of that line to the compiler's options
func TestPrograms(t *testing.T) {
	prefix := testbed.Installation(t)
	for pattern, language := range map[string]omp.Language{
		"host/*.c": omp.C, "device/*.c": omp.C, "cpp/*.cpp": omp.CPP, "fortran/*.[fF]90": omp.Fortran,
	} {
		paths, _ := filepath.Glob(filepath.Join("testdata", pattern))
		if len(paths) == 0 {
			t.Fatalf("no program matches %s", pattern)
		}
		for _, path := range paths {
			t.Run(programName(path), func(t *testing.T) { testProgram(t, prefix, language, path) })
		}
	}
}

func programName(path string) string {
	return strings.TrimSuffix(strings.TrimPrefix(path, "testdata/"), filepath.Ext(path))
}

var (
	optionsComment = regexp.MustCompile(`(?m)^(?://|!) Options: (.*)`)
	abilityComment = regexp.MustCompile(`It needs the ability (\S+)\.`)
	notForOclgrind = regexp.MustCompile(`It needs stored pointers\.|It locks across teams\.`)
)

func textOf(t *testing.T, path string) string {
	t.Helper()
	contents, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(contents)
}

func optionsOf(t *testing.T, path string) []string {
	t.Helper()
	if match := optionsComment.FindStringSubmatch(textOf(t, path)); match != nil {
		return strings.Fields(match[1])
	}
	return nil
}

func testProgram(t *testing.T, prefix string, language omp.Language, path string) {
	t.Parallel()
	needTools(t, language)
	text, args := textOf(t, path), []string{path, "-lm"}
	if language == omp.C {
		args = append(args, "-Wall", "-Werror")
	}
	program := compileAs(t, language, prefix, append(args, optionsOf(t, path)...)...)
	for _, driver := range testbed.Drivers() {
		if driver != testbed.Oclgrind || !notForOclgrind.MatchString(text) {
			t.Run(driver.String(), func(t *testing.T) { runOn(t, driver, text, program) })
		}
	}
	if !strings.HasPrefix(path, "testdata/host/") && !strings.Contains(text, "It needs a device.") {
		t.Run("fallback", func(t *testing.T) { mustRun(t, []string{"OMP_TARGET_OFFLOAD=disabled"}, program) })
	}
}

// onOclgrind keeps the programs from running together on Oclgrind. Its device has 128 MiB, and one region may take half.
var onOclgrind sync.Mutex

func runOn(t *testing.T, driver testbed.Driver, text, program string) {
	if driver == testbed.Oclgrind {
		onOclgrind.Lock()
		defer onOclgrind.Unlock()
	}
	if match := abilityComment.FindStringSubmatch(text); match != nil {
		driver.Need(t, testbed.Ability(match[1]))
	}
	inBothModes(t, testbed.Shared(t, driver).Env(), func(t *testing.T, env []string) {
		output, err := run(t, env, program)
		if err != nil && strings.Contains(output, "needs atomic operations on 64 bits") {
			driver.Need(t, testbed.WideAtomics)
		}
		if err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
	})
}

// TestCProgramsAsCPP takes programs of TestPrograms through the other front end. The rest of them are not valid C++, or
// use what Clang lacks.
func TestCProgramsAsCPP(t *testing.T) {
	prefix := testbed.Installation(t)
	for name := range strings.FieldsSeq(`device/atomics device/gcc_atomics device/nests device/recursion device/sharing_calls
		device/strings device/team_arrays device/teams host/counts host/matching_members`) {
		t.Run(name, func(t *testing.T) { testProgram(t, prefix, omp.CPP, "testdata/"+name+".c") })
	}
}
