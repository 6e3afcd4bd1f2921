package toolchain_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/command"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/toolchain"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

func TestFindTakesTheFirstNameWithTheRightVersion(t *testing.T) {
	folder := t.TempDir()
	t.Setenv("PATH", folder)
	t.Setenv(toolchain.Opt.Variable, "")
	for _, step := range []struct{ name, version, want string }{
		{"other", "22", "neither opt-22 nor opt is on the PATH; install the packages"},
		{"opt", "14", "opt is version 14; install the packages"},
		{"opt", "22", filepath.Join(folder, "opt")},
		{"opt-22", "22", filepath.Join(folder, "opt-22")},
	} {
		if err := os.WriteFile(filepath.Join(folder, step.name), []byte("#!/bin/sh\necho LLVM version "+step.version+".1.0\n"), 0o700); err != nil {
			t.Fatal(err)
		}
		if path, err := toolchain.Opt.Find(t.Context()); path != step.want && (err == nil || !strings.Contains(err.Error(), step.want)) {
			t.Errorf("with %s %s: got %q and %v, want %s", step.name, step.version, path, err, step.want)
		}
	}
}

func TestMath(t *testing.T) {
	for options, want := range map[string]ir.Math{
		"-O3":                               {},
		"-Ofast":                            {Fast: true, Contract: true},
		"-Ofast -O2":                        {},
		"-ffp-contract=fast":                {Contract: true},
		"-ffast-math -ffp-contract=off":     {Fast: true},
		"-ffast-math -fno-finite-math-only": {},
	} {
		line, _ := command.Parse(strings.Fields(options))
		if got := (toolchain.Compilation{Options: line}).Math(); got != want {
			t.Errorf("%s: got %+v, want %+v", options, got, want)
		}
	}
}

// In each program a bar ends a statement.
func TestConcurrentLoops(t *testing.T) {
	for program, want := range map[string]string{
		"real t|do concurrent (i=1:n)|t = a(i)|b(i) = t|end do|end":                  "",
		"t = 0|do concurrent (i=1:n) local(u, t)|t = a(i)|end do":                    "",
		"t = 0|do concurrent (i=1:n)|block|real :: t|t = a(i)|end block|end do":      "",
		"do concurrent (i=1:n)|do concurrent (j=1:n)|a(i, j) = 0|enddo|end do|t = 1": "",
		"real t|do concurrent (i=1:n)|t = a(i)|end do|print *, t":                    "add local(t)",
		"real t|contains|do concurrent (i=1:n)|if (a(i) > 0) t = 1|end do":           "add local(t)",
		"integer k|k = 0|do concurrent (i=1:n)|do k = 1, 3|end do|end do":            "add local(k)",
		"outer: do concurrent (i=1:n) reduce(+:s)|s = s + 1|end do outer":            "with reduce",
	} {
		var statements []toolchain.Statement
		for i, text := range strings.Split(program, "|") {
			statements = append(statements, toolchain.Statement{At: source.Position{Line: i + 1}, Text: text})
		}
		if err := toolchain.CheckConcurrentLoops(statements); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", program, err, want)
		}
	}
}
