package testbed

import (
	"fmt"
	"os"
	"os/exec"
	"sync"
	"testing"
)

var llvm struct {
	sync.Once
	missing error
}

// HasLLVM reports whether tofrom c++ and tofrom fortran work on this machine. Not every distribution has LLVM 22, so
// tests may go on without it. Where TOFROM_TEST_NEEDS_LLVM is set, as in CI, its absence fails the test instead.
func HasLLVM(t testing.TB) bool {
	t.Helper()
	binary := Binary(t)
	llvm.Do(func() {
		for _, compiler := range []string{"c++", "fortran"} {
			if out, err := exec.Command(binary, compiler, "--version").CombinedOutput(); err != nil {
				llvm.missing = fmt.Errorf("tofrom %s: %w\n%s", compiler, err, out)
			}
		}
	})
	if llvm.missing != nil && os.Getenv("TOFROM_TEST_NEEDS_LLVM") != "" {
		t.Fatal(llvm.missing)
	}
	return llvm.missing == nil
}

// NeedLLVM skips the test unless [HasLLVM].
func NeedLLVM(t testing.TB) {
	t.Helper()
	if !HasLLVM(t) {
		t.Skip(llvm.missing)
	}
}
