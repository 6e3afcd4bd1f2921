// This file interposes the functions of other libraries that must first wait for constructs that have been sent ahead.
// They are omp_get_wtime, and the ways to end a process that run no destructors.
//
// Each has the same symbol version as the function that it replaces, but not as its default version. So the static
// linker never binds to it, and a program without device code gains no dependency on this library. The dynamic loader
// does bind to it, because this library comes before the others. versions.map lists the versions.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "host.h"
#include "stub.h"

// The ID of the process that sends ahead, or 0. A flag would not work, since a child of vfork shares this memory.
static _Atomic pid_t sender;

static bool sends_ahead(void) { return sender && sender == getpid(); }

// In settle and settle_before_success, Go ends the process if a construct that was sent ahead has failed.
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

// Warns if calls of omp_get_wtime bypass this file. That happens if the program was not linked by tofrom and only uses
// a library that was, because the loader then finds the host's OpenMP runtime first.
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
