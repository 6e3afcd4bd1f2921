// Access to the program's copy of Flang's runtime. libtofrom.so implements these functions.

#ifndef TOFROM_FORTRAN_H
#define TOFROM_FORTRAN_H

#include <stdbool.h>
#include <stdint.h>

struct fortran_runtime {
	// Reports whether the program has Flang's runtime.
	bool (*is_present)(void);
	// Makes a call, and reports whether the program has the function. The calls are those of printed.FortranCall.
	bool (*play_back)(void **statement, int call, int64_t first, int64_t second, char *bytes);
	// Makes a later call of exit skip the exit handlers.
	void (*skip_exit_handlers)(void);
	// Closes the units, prints a message, and ends the process with status 1.
	void (*fail)(char *message);
};

#endif
