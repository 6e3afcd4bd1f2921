// libtofrom.so is the library that OpenMP programs link with. It is plain C, and starts Go only when a device is first
// used, so that a program may fork until then. This file declares its interface to Go, and host.h declares its
// interface to the host's OpenMP runtime.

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

// Ends the process as _exit does. This library must not call _exit, because it defines its own version in ahead.c. The
// linker would treat such a call as a reason to make every program depend on the library.
_Noreturn void end_process(int status);

// Prints an error and ends the process. It is for errors that OpenMP gives a program no way to receive.
_Noreturn void fail(const char *where, const char *reason);

// Saves a message for tofrom_error. The message must come from malloc, and this function takes ownership of it.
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
