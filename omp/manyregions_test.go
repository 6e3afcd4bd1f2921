package omp_test

// This file writes programs with many regions, for the tests and the benchmark of building.

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp"
)

// regionKinds holds, for each language, the functions that such a program has in turn. $ stands for a function's number,
// which makes each kernel different. Each gets 64 elements that start as their index, and returns whether it is right.
var regionKinds = map[omp.Language][]string{
	omp.C: {
		`int region$(double *x, int n) {
			#pragma omp target teams distribute parallel for map(tofrom: x[0:n])
			for (int i = 0; i < n; i++) x[i] = 2 * x[i] + $;
			return x[5] == 10 + $;
		}`,
		`int region$(double *x, int n) {
			double sum = 0;
			#pragma omp target teams distribute parallel for reduction(+: sum) map(to: x[0:n])
			for (int i = 0; i < n; i++) sum += x[i] + $;
			return sum == 2016 + 64 * $;
		}`,
		`int region$(double *x, int n) {
			double y[64];
			#pragma omp target teams distribute parallel for collapse(2) map(to: x[0:n]) map(from: y)
			for (int i = 1; i < n / 8 - 1; i++)
				for (int j = 1; j < n / 8 - 1; j++)
					y[8 * i + j] = x[8 * i + j - 8] + x[8 * i + j + 8] + x[8 * i + j - 1] + x[8 * i + j + 1] + $;
			return y[9] == 36 + $;
		}`,
		`int region$(double *x, int n) {
			#pragma omp target teams distribute parallel for map(tofrom: x[0:n])
			for (int i = 0; i < n; i++) {
				static const int table[4] = {$, 1, 2, 3};
				x[i] = sqrt(x[i]) + table[i % 4];
			}
			return x[16] == 4 + $;
		}`,
	},
	omp.CPP: {
		`extern "C" int region$(double *x, int n) {
			auto body = [=](int i) { x[i] = 2 * x[i] + $; };
			#pragma omp target data map(tofrom: x[0:n])
			#pragma omp target teams distribute parallel for
			for (int i = 0; i < n; i++) body(i);
			return x[5] == 10 + $;
		}`,
		`struct Field$ {
			double *x;
			int n;
			double sum() {
				double sum = 0;
				#pragma omp target teams distribute parallel for reduction(+: sum) map(to: x[0:n])
				for (int i = 0; i < n; i++) sum += x[i] + $;
				return sum;
			}
		};
		extern "C" int region$(double *x, int n) { return Field${x, n}.sum() == 2016 + 64 * $; }`,
		`struct Vector$ {
			double *x;
			int n;
			void shift() {
				#pragma omp target enter data map(to: this[0:1], x[0:n])
				#pragma omp target teams distribute parallel for
				for (int i = 0; i < n; i++) x[i] += $;
				#pragma omp target exit data map(from: x[0:n]) map(release: this[0:1])
			}
		};
		extern "C" int region$(double *x, int n) { Vector${x, n}.shift(); return x[5] == 5 + $; }`,
	},
	omp.Fortran: {
		`integer(c_int) function region$(x, n) bind(c)
			use iso_c_binding
			integer(c_int), value :: n
			real(c_double) :: x(n)
			call scale(x)
			region$ = merge(1, 0, x(6) == 10 + $)
		contains
			subroutine scale(a)
				real(c_double) :: a(:)
				integer :: i
				!$omp target teams distribute parallel do
				do i = 1, size(a)
					a(i) = 2 * a(i) + $
				end do
			end subroutine
		end function`,
		`integer(c_int) function region$(x, n) bind(c)
			use iso_c_binding
			integer(c_int), value :: n
			real(c_double) :: x(n), total
			real(c_double), allocatable :: a(:)
			integer :: i
			a = x
			total = 0
			!$omp target enter data map(to: a)
			!$omp target teams distribute parallel do reduction(+: total) map(tofrom: total)
			do i = 1, n
				total = total + a(i) + $
			end do
			!$omp target exit data map(delete: a)
			region$ = merge(1, 0, total == 2016 + 64 * $)
		end function`,
	},
}

// manyRegionsMain runs the regions from its first argument to its second. A third is a file that it first waits for,
// once it has used the device.
const manyRegionsMain = `#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
%s
static int (*regions[])(double *, int) = {%s};
int main(int argc, char **argv) {
	double x[64];
	if (argc > 3) {
		#pragma omp target enter data map(alloc: argc)
		while (access(argv[3], F_OK) != 0) usleep(10000);
	}
	for (int r = atoi(argv[1]); r <= atoi(argv[2]); r++) {
		for (int i = 0; i < 64; i++) x[i] = i;
		if (!regions[r](x, 64)) return printf("region %%d is wrong\n", r), 1;
	}
}
`

// compileManyRegions returns a program with so many regions. They lie in three files, and the last is a shared library.
func compileManyRegions(t testing.TB, prefix string, language omp.Language, count int) string {
	t.Helper()
	folder, kinds := t.TempDir(), regionKinds[language]
	command, extension := languages[language].command, languages[language].extension
	var declarations, names strings.Builder
	files := map[string]string{}
	for i := range count {
		file := fmt.Sprint("part", 3*i/count, extension)
		if files[file] == "" && language == omp.C {
			files[file] = "#include <math.h>\n"
		}
		files[file] += strings.NewReplacer("!$", "!$", "$", strconv.Itoa(i), "\t", " ").Replace(kinds[i%len(kinds)]) + "\n"
		fmt.Fprintf(&declarations, "int region%d(double *, int);\n", i)
		fmt.Fprintf(&names, "region%d, ", i)
	}
	files["main.c"] = fmt.Sprintf(manyRegionsMain, &declarations, &names)
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, args := range [][]string{
		{"cc", "-c", "main.c"},
		{command, "-shared", "-fPIC", "-o", "libpart2.so", "part2" + extension, "-lm"},
		{command, "-o", "program", "main.o", "part0" + extension, "part1" + extension, "-L.", "-lpart2", "-Wl,-rpath," + folder, "-lm"},
	} {
		cmd := exec.CommandContext(t.Context(), filepath.Join(prefix, "bin", "tofrom"), append(args, "-O1")...)
		cmd.Dir = folder
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v: %v\n%s", args, err, output)
		}
	}
	return filepath.Join(folder, "program")
}
