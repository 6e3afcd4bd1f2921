// Errors that end the program. The argument names one.
#include "probe.h"
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define CASE(name) if (!strcmp(argv[1], name))

int main(int argc, char **argv)
{
	int a[8] = {0}, *p = NULL, n = 1 - argc, *d = omp_target_alloc(sizeof a, 0);
#pragma omp target enter data map(to: a[2:2])
#pragma omp target enter data map(to: a[5:2])
	puts("before");
	CASE("absent") {
#pragma omp target enter data map(present, to: n)
	}
	CASE("partly present") {
#pragma omp target enter data map(present, to: a[1:2])
	}
	CASE("absent update") {
#pragma omp target update to(present: n)
	}
	CASE("extends") {
#pragma omp target enter data map(to: a[1:2])
	}
	CASE("spans") {
#pragma omp target enter data map(to: a[3:3])
	}
	CASE("negative length") {
#pragma omp target enter data map(to: a[0:n])
	}
	CASE("null") {
#pragma omp target enter data map(to: p[0:4])
	}
	CASE("too long") {
		p = mmap(NULL, 1 << 20, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
		mprotect(p, 4096, PROT_READ);
#pragma omp target enter data map(to: p[0:100000])
	}
	CASE("hole") {
		p = mmap(NULL, 8 << 20, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
		mprotect(p + (1 << 20), 4096, PROT_NONE);
#pragma omp target enter data map(to: p[0:2 << 20])
	}
	CASE("read-only") {
		char *text = "a literal";
#pragma omp target map(text[0:4])
		text[0] = 'A';
	}
	CASE("freed twice") {
		omp_target_free(d, 0);
		omp_target_free(d, 0);
	}
	CASE("still associated") {
		omp_target_associate_ptr(&n, d, sizeof n, 0, 0);
		omp_target_free(d, 0);
	}
	CASE("no such device") {
#pragma omp target update to(a) device(7)
	}
	CASE("assertion") {
#pragma omp target
		assert(n > 0);
	}
	CASE("unmapped pointer") {
		int *wild = (int *)(1L << 46);
#pragma omp target
		*wild = 1;
	}
	CASE("fork") {
		fflush(stdout);
		if (fork() == 0)
			omp_get_num_devices();
		wait(&n);
		return WEXITSTATUS(n);
	}
	CASE("failed task") {
#pragma omp target update to(present: n) depend(out: n) nowait
#pragma omp task depend(in: n)
		puts("the dependent ran");
#pragma omp taskwait
	}
	puts("after");
}
