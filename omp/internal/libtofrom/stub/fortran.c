// Calls of Flang's runtime, for what regions print and for the end of the process.

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <stdio.h>
#include <unistd.h>

#include "stub.h"

// A program contains its own copy of Flang's runtime. That copy has every function that the program's regions call,
// since the regions are also compiled for the host. These weak references make the linker export the functions that are
// there.
#define WEAK __attribute__((weak))
WEAK void *_FortranAioBeginExternalListOutput(int unit, const char *file, int line);
WEAK void *_FortranAioBeginExternalFormattedOutput(const char *format, size_t length, void *array, int unit, const char *file, int line);
WEAK void *_FortranAioBeginFlush(int unit, const char *file, int line);
WEAK int _FortranAioEndIoStatement(void *statement);
WEAK bool _FortranAioSetAdvance(void *statement, const char *text, size_t length);
WEAK bool _FortranAioSetDecimal(void *statement, const char *text, size_t length);
WEAK bool _FortranAioSetDelim(void *statement, const char *text, size_t length);
WEAK bool _FortranAioSetRound(void *statement, const char *text, size_t length);
WEAK bool _FortranAioSetSign(void *statement, const char *text, size_t length);
WEAK bool _FortranAioOutputAscii(void *statement, const char *text, size_t length);
WEAK bool _FortranAioOutputInteger8(void *statement, int8_t value);
WEAK bool _FortranAioOutputInteger16(void *statement, int16_t value);
WEAK bool _FortranAioOutputInteger32(void *statement, int32_t value);
WEAK bool _FortranAioOutputInteger64(void *statement, int64_t value);
WEAK bool _FortranAioOutputLogical(void *statement, bool value);
WEAK bool _FortranAioOutputReal32(void *statement, float value);
WEAK bool _FortranAioOutputReal64(void *statement, double value);
WEAK bool _FortranAioOutputComplex32(void *statement, float re, float im);
WEAK bool _FortranAioOutputComplex64(void *statement, double re, double im);
WEAK bool _FortranAioOutputDescriptor(void *statement, const void *array);
WEAK void _FortranAStopStatement(int code, bool is_error, bool quiet);
WEAK void _FortranAStopStatementText(const char *text, size_t length, bool is_error, bool quiet);
WEAK void _FortranAExit(int status);
WEAK void _FortranAProgramEndStatement(void);

typedef union {
	int64_t integer;
	float single;
	double real;
} word;

struct vector {
	void *base;
	size_t size;
	int version;
	unsigned char rank, code, attribute, extra;
	int64_t lower, extent, stride;
};

#define CALL(function, ...) return _FortranA##function ? (_FortranA##function(__VA_ARGS__), true) : false
#define BEGIN(function, ...) return _FortranA##function && (*statement = _FortranA##function(__VA_ARGS__, NULL, 0))

static bool play_back(void **statement, int call, int64_t first, int64_t second, char *bytes)
{
	word a = {first}, b = {second};
	struct vector array = {bytes, first >> 8, 20240719, 1, first, 0, 0, 1, second, first >> 8};
	switch (call) {
	case 1: BEGIN(ioBeginExternalListOutput, first);
	case 2: BEGIN(ioBeginExternalFormattedOutput, bytes, second, NULL, first);
	case 3: BEGIN(ioBeginFlush, first);
	case 4: CALL(ioEndIoStatement, *statement);
	case 5: CALL(ioSetAdvance, *statement, bytes, second);
	case 6: CALL(ioSetDecimal, *statement, bytes, second);
	case 7: CALL(ioSetDelim, *statement, bytes, second);
	case 8: CALL(ioSetRound, *statement, bytes, second);
	case 9: CALL(ioSetSign, *statement, bytes, second);
	case 10: CALL(ioOutputAscii, *statement, bytes, second);
	case 11: CALL(ioOutputInteger8, *statement, first);
	case 12: CALL(ioOutputInteger16, *statement, first);
	case 13: CALL(ioOutputInteger32, *statement, first);
	case 14: CALL(ioOutputInteger64, *statement, first);
	case 15: CALL(ioOutputLogical, *statement, first);
	case 16: CALL(ioOutputReal32, *statement, a.single);
	case 17: CALL(ioOutputReal64, *statement, a.real);
	case 18: CALL(ioOutputComplex32, *statement, a.single, b.single);
	case 19: CALL(ioOutputComplex64, *statement, a.real, b.real);
	case 20: CALL(ioOutputDescriptor, *statement, &array);
	case 21: CALL(StopStatement, second, first & 1, first & 2);
	case 22: CALL(StopStatementText, bytes, second, first & 1, first & 2);
	case 23: CALL(Exit, first);
	}
	return false;
}

// An exit handler that ends the process before any other handler can run. Flang's runtime ends a program by calling
// exit, and this handler runs first because it is registered last.
static void leave_at_once(int status, void *failure)
{
	fflush(NULL);
	if (failure)
		fputs(failure, stderr);
	end_process(failure ? 1 : status);
}

static void skip_exit_handlers(void) { on_exit(leave_at_once, NULL); }

// Set once exit has been called. Exit handlers close the runtime's units and destroy its locks, so a later call of
// end_with would never return.
static _Atomic bool exiting;

void note_exit(void) { exiting = true; }

static bool is_present(void) { return _FortranAProgramEndStatement && !exiting; }

static void end_with(char *message)
{
	on_exit(leave_at_once, message);
	_FortranAProgramEndStatement();
}

const struct fortran_runtime fortran_runtime = {is_present, play_back, skip_exit_handlers, end_with};
