package omp_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/omp"
)

// In each source a bar ends a line, and @ stands for "#pragma omp".
func TestCompileErrors(t *testing.T) {
	prefix := testbed.Installation(t)
	for _, c := range []struct{ file, source, want string }{
		{"a.c", "@requires unified_shared_memory", `a.c:1: error: unified_shared_memory cannot be met`},
		{"a.c", "|@requires reverse_offload", `a.c:2: error: reverse_offload cannot be met`},
		{"a.c", "int main() {|@target|{|@target device(ancestor: 1)|;} }", `a.c:4: error: .*no reverse or nested offload`},
		{"a.cpp", "int main() {|@target|; }", `a.cpp:2: error: .*compile it with tofrom c\+\+`},
		{"a.f90", "program p|!$omp target|!$omp end target|end", `a.f90:2: error: .*compile it with tofrom fortran`},
		{"a.c", "int main() { long double x = 1;|@target|x++; }", `a.c:3: error: OpenCL C has no type long double`},
		{"a.c", "int rand(void);|int main() {|@target|rand(); }", `a.c:4: error: no file defines rand for the device`},
		{"a.c", "double omp_get_wtime(void);|int main() {|@target|omp_get_wtime(); }", `a.c:4: error: omp_get_wtime is not available`},
		{"a.c", "int main() {|@target|__asm__(\"nop\"); }", `a.c:3: error: assembly code`},
		{"a.c", "int x;|@threadprivate(x)|int main() {|@target|x++; }", `a.c:5: error: x is private to a host thread`},
		{"a.c", "int main() {|@target|return 1; }", `a.c:3: error: .*left by return`},
		{"a.c", "int main() {|@target speed(11)|; }", `a.c:2: error: "speed" is not a clause of "target"`},
		{"a.c", "int main() {|@target|{|@parallel for speed(11)|for (int i = 0; i < 2; i++); } }", `a.c:4: error: "speed" is not a clause`},
		{"a.c", "int main() {|@target map(to: nothing)|; }", `a.c:2: error: .*nothing`},
		{"a.c", "int main() { int x;|@target enter data map(from: x)|}", `a.c:2: error: .*takes one of the map types`},
		{"a.c", "int main() { int x;|@target exit data map(to: x)|}", `a.c:2: error: .*takes one of the map types`},
		{"a.c", "int main() { int n;|@target map(self: n)|; }", `a.c:2: error: map\(self: n\): a device has no access`},
		{"a.c", "int n; struct s { int *p; };|@declare mapper(struct s v) map(v.p[0:n])|void f(struct s x, int n) {|@target map(x)|; }",
			`a.c:4: error: the mapper at .*a.c:2 uses n, which another declaration hides`},
		{"a.c", "int main() { int *p;|@target update to(p[2:])|; }", `a.c:2: error: the section p\[2:\] needs a length`},
		{"a.c", "int main() { int **p;|@target map(p[0:2][0:2])|; }", `a.c:2: error: .*not contiguous`},
		{"a.c", "int main() { int x;|@target defaultmap(none)|x++; }", `a.c:2: error: x is used in the region`},
		{"a.c", "int main() {|@target teams distribute|while (1); }", `a.c:2: error: .*must be followed by a loop`},
		{"a.c", "int main() {|@target parallel for|for (int i = 0; i < 2; i++) break; }", `a.c:2: error: .*left by break`},
		{"a.c", "int main() { long e;|@target|{|@task detach(e)|; } }", `a.c:4: error: detach\(e\) is not supported`},
		{"a.c", "int main() { int x;|@target data map(x)|return 1; }", `a.c:3:\d+: error: invalid branch`},
		{"a.c", "typedef _Atomic int count;|int main() { count *p;|@target|++*p; }", `a.c:4: error: _Atomic int cannot`},
		{"a.c", "struct { _Atomic(long) n; } s;|int main() {|@target|s.n++; }", `a.c:4: error: _Atomic long cannot`},
		{"a.c", "#include <math.h>|int main() { int s;|@target|s = signgam; }", `a.c:4: error: lgamma does not set signgam`},
		{"a.c", "#include <errno.h>|int main() {|@target|errno = 0; }", `a.c:4: error: errno is not available on a device`},
		{"a.c", "#include <math.h>|int main() { double x;|@target|x = sinl(x); }", `a.c:4: error: .*(sinl|long double)`},
		{"a.c", "#include <stdio.h>|int main() { FILE *f;|@target|fprintf(f, \"x\"); }", `a.c:4: error: fprintf on a device takes only stdout`},
		{"a.c", "@declare target|__attribute__((constructor)) void f(void) {}|@end declare target", `a.c:2: error: .*constructor or destructor f`},
		{"a.c", "void f(void)|__attribute__((ifunc(\"g\"))); void *g(void) { return 0; }|int main() {|@target|f(); }", `a.c:2: error: the attribute ifunc is not`},
		{"a.c", "#pragma scalar_storage_order big-endian|struct { int n; } s;|int main() {|@target|s.n++; }", `a.c:2: error: .*scalar_storage_order`},
		{"a.c", "struct __attribute__((ms_struct)) { int n; } s;|int main() {|@target|s.n++; }", `a.c:1: error: the attribute ms_struct is not`},
		{"a.c", "typedef int loose __attribute__((aligned(1)));|int main() { loose *p;|@target|*p = 1; }", `a.c:4: error: .*alignment is lowered`},
		{"a.c", "int main() { double x;|@target|x = 1 +|x * 1.0Q; }", `a.c:4: error: OpenCL C has no type _Float128`},
		{"a.c", "int main() { int f(void) { return 1; }|@target|f(); }", `a.c:3: error: the nested function f`},
		{"a.c", "int g, *const p = &g;|int f(void) { return *p; }|int main() {|@target|f(); }", `a.c:1: error: p holds the host's address of g`},
		{"a.c", "struct s { struct s inner; } v;|int main() {|@target|v = v; }", `a.c:1:\d+: error: field .*incomplete type`},
		{"a.c", "int main() { struct { int n : 3; } s;|@target|s.n = __builtin_add_overflow_p(3, 4, s.n); }", `a.c:3: error: .*width of a bit-field`},
		{"a.c", "@declare target|int x;", `a.c:1: error: declare target has no end`},
		{"a.c", "int main() {|@target|1 +; }", `a.c:3:\d+: error: expected expression`},
	} {
		t.Run(c.source, func(t *testing.T) { testRefusal(t, omp.Compiler{Prefix: prefix}, c.file, c.source, c.want) })
	}
}

func TestCompileErrorsInCPPAndFortran(t *testing.T) {
	prefix := testbed.Installation(t)
	for _, c := range []struct{ file, source, want string }{
		{"a.cpp", "int main() {|@target|1 +; }", `a.cpp:3:\d+: error: expected expression`},
		{"a.cpp", "|@requires unified_shared_memory|int main() {}", `a.cpp:2: error: unified_shared_memory cannot be met`},
		{"a.f90", "!$omp requires reverse_offload|end", `a.f90:1: error: reverse_offload cannot be met`},
		{"a.cpp", "int main(int n, char **) {|@target|if (n)|throw 1; }", `a.cpp:4: error: .*throw`},
		{"a.cpp", "void f() {|try {} catch (...) {} }|int main() {|@target|f(); }", `a.cpp:2: error: try cannot run on a device`},
		{"a.cpp", "namespace n { int f(char) __attribute__((weak)); }|int main() {|@target|n::f(1); }", `a.cpp:4: error: .*n::f\(char\)`},
		{"a.cpp", "#include <iostream>|int main() {|@target|std::cout << 1; }", `a.cpp:4: error: .*(cout|ostream)`},
		{"a.f90", "!$omp requires unified_shared_memory|end", `a.f90:1: error: unified_shared_memory cannot be met`},
		{"a.f90", "!$omp target|open (9, file='a')|!$omp end target|end", `a.f90:2: error: `},
		{"a.f90", "implicit none|!$omp target|n = 1|!$omp end target|end", `a.f90:3:\d+: error: No explicit type`},
	} {
		compiler := omp.Compiler{Language: omp.CPP, Prefix: prefix}
		if c.file == "a.f90" {
			compiler.Language = omp.Fortran
		}
		t.Run(c.source, func(t *testing.T) { testRefusal(t, compiler, c.file, c.source, c.want) })
	}
}

func testRefusal(t *testing.T, compiler omp.Compiler, file, source, want string) {
	t.Parallel()
	needTools(t, compiler.Language)
	path := filepath.Join(t.TempDir(), file)
	if err := os.WriteFile(path, []byte(strings.NewReplacer("|", "\n", "@", "#pragma omp ").Replace(source)+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	var output bytes.Buffer
	compiler.Stderr = &output
	err := compiler.Run(t.Context(), []string{path, "-o", path + ".out"})
	if !errors.Is(err, omp.ErrReported) || !regexp.MustCompile(want).Match(output.Bytes()) {
		t.Errorf("got %v and\n%s\nwant %s", err, &output, want)
	}
	if _, err := os.Stat(path + ".out"); err == nil {
		t.Error("a program was written all the same")
	}
}
