// The functions of other libraries that must wait for constructs that have been sent ahead: the clock, and the ways to end
// a process that run no destructor.
//
// Each has the version of the function that it stands in for, but not as its default. So the linker never chooses one, and
// a program without device code does not come to need this library. The dynamic loader does choose them, because this
// library comes before the others. versions.map lists the versions.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "host.h"
#include "stub.h"

// The process that sends ahead, or 0. A flag would not do, since a child of vfork shares it.
static _Atomic pid_t sender;

static bool sends_ahead(void) { return sender && sender == getpid(); }

// In these two, Go ends the process if something has failed.
static void settle(void)
{
	if (!guest_start())
		go->__tofrom_settle();
}

static void settle_before_success(void)
{
	if (!guest_start())
		go->__tofrom_settle_before_success();
}

static void settle_at_quick_exit(void)
{
	if (sends_ahead())
		guest_finish(settle_before_success);
}

double __tofrom_settled_wtime(void)
{
	if (sends_ahead())
		settle();
	return HOST(omp_get_wtime, double(void))();
}

__asm__(".symver __tofrom_settled_wtime, omp_get_wtime@OMP_2.0");  // GCC's runtime
__asm__(".symver __tofrom_settled_wtime, omp_get_wtime_@OMP_2.0"); // GNU Fortran's name
__asm__(".symver __tofrom_settled_wtime, omp_get_wtime@VERSION");  // LLVM's runtime
__asm__(".symver __tofrom_settled_wtime, omp_get_wtime_@VERSION");

_Noreturn void __tofrom_settled_exit(int status)
{
	if (sends_ahead())
		guest_finish(status ? settle : settle_before_success);
	end_process(status);
}

__asm__(".symver __tofrom_settled_exit, _exit@GLIBC_2.2.5"); // x86-64
__asm__(".symver __tofrom_settled_exit, _Exit@GLIBC_2.2.5");
__asm__(".symver __tofrom_settled_exit, _exit@GLIBC_2.17"); // AArch64 and POWER
__asm__(".symver __tofrom_settled_exit, _Exit@GLIBC_2.17");

// A program that was not linked by tofrom, and only uses a library that was, finds its host's runtime first.
static void check_clock(void)
{
	Dl_info found, own;
	void *clock = dlvsym(dlopen(NULL, RTLD_LAZY), "omp_get_wtime", "OMP_2.0");
	if (clock && dladdr(clock, &found) && dladdr(check_clock, &own) && found.dli_fbase != own.dli_fbase)
		fprintf(stderr, "tofrom: TOFROM_AHEAD: omp_get_wtime does not wait for the devices, since the program takes it from %s; "
			"link the program with tofrom\n", found.dli_fname);
}

void begin_sending_ahead(void)
{
	check_clock();
	atexit(note_exit); // the program's own handlers and destructors may be the first to meet a late failure
	at_quick_exit(settle_at_quick_exit);
	sender = getpid();
}
