// libtofrom.so is the library that OpenMP programs link with. It is plain C, and starts Go only when a device is first
// used, so that a program may fork until then. This file declares its way to Go; host.h has that to the host's runtime.

#ifndef TOFROM_STUB_H
#define TOFROM_STUB_H

#include <stdbool.h>

#include "../../printed/stdio/fortran.h"
#include "../entries.h"
#include "guest.h"

#define DECLARE(result, name, parameters, ...) result name parameters;
FORWARDED_ENTRIES(DECLARE)
#undef DECLARE

#pragma GCC visibility push(hidden)

// Go's functions. This is null until Go has been given all the device code that was registered before it started.
extern const struct go_entries *_Atomic go;

// Starts Go if need be, and returns null or the reason why it cannot be used.
const char *reach_go(void);

// Attaches the Go library, gives it the device code that has been registered so far, and sets go.
void hand_over(__typeof__(ATTACH) *attach);

// Reports whether any region from C++ or Fortran has been registered.
bool has_llvm_regions(void);

// Does what _exit does. This library must not call that, since it has its own in ahead.c: the linker would take the call
// for a reason to make every program need the library.
_Noreturn void end_process(int status);

// Ends the process after an error that OpenMP gives a program no way to learn of.
_Noreturn void fail(const char *where, const char *reason);

// Keeps a message from malloc for tofrom_error.
void keep_error(char *message);

// Notes the end of a task that gomp.c has given to Go.
void end_deferred_task(void);

// Notes that exit has been called, after which an error must not end the process through Flang's runtime.
void note_exit(void);

// Makes the functions of ahead.c wait from now on.
void begin_sending_ahead(void);

extern const struct stub_functions stub_functions;
extern const struct fortran_runtime fortran_runtime;

#pragma GCC visibility pop

#endif
