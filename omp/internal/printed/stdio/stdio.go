// Package stdio prints through the C library of the process, so that what kernels print is formatted like the program's
// own output and keeps its place among it.
package stdio

/*
#include <stdint.h>
#include <stdio.h>

// Go cannot call a function with a variable number of arguments.
static int format_int(char *to, size_t size, const char *format, int value) { return snprintf(to, size, format, value); }
static int format_long(char *to, size_t size, const char *format, long value) { return snprintf(to, size, format, value); }
static int format_double(char *to, size_t size, const char *format, double value) { return snprintf(to, size, format, value); }
static int format_string(char *to, size_t size, const char *format, const char *value) { return snprintf(to, size, format, value); }
static int format_pointer(char *to, size_t size, const char *format, uintptr_t value) { return snprintf(to, size, format, (void *)value); }
*/
import "C"

import (
	"unsafe"

	"github.com/tofrom-dev/tofrom/omp/internal/printed"
)

// Console is a printed.Console for C's stdout and stderr.
type Console struct{}

// Format implements printed.Console.
func (Console) Format(conversion string, value any) []byte {
	const usualSize = 64
	text := make([]byte, usualSize)
	length := format(text, conversion, value)
	if length >= len(text) {
		text = make([]byte, length+1)
		length = format(text, conversion, value)
	}
	return text[:min(max(length, 0), len(text))]
}

func format(text []byte, conversion string, value any) int {
	to, size, spelled := characters(text), C.size_t(len(text)), characters([]byte(conversion+"\x00"))
	switch value := value.(type) {
	case int32:
		return int(C.format_int(to, size, spelled, C.int(value)))
	case int64:
		return int(C.format_long(to, size, spelled, C.long(value)))
	case float64:
		return int(C.format_double(to, size, spelled, C.double(value)))
	case uintptr:
		return int(C.format_pointer(to, size, spelled, C.uintptr_t(value)))
	case string:
		return int(C.format_string(to, size, spelled, characters([]byte(value+"\x00"))))
	}
	return int(C.format_string(to, size, spelled, nil))
}

func characters(text []byte) *C.char { return (*C.char)(unsafe.Pointer(unsafe.SliceData(text))) }

// Print implements printed.Console.
func (Console) Print(stream printed.Stream, text []byte) {
	printTo := func(file *C.FILE) {
		if len(text) > 0 {
			C.fwrite(unsafe.Pointer(characters(text)), 1, C.size_t(len(text)), file)
		}
		if stream&printed.Flush != 0 {
			C.fflush(file)
		}
	}
	if stream&printed.Stdout != 0 {
		printTo(C.stdout)
	}
	if stream&printed.Stderr != 0 {
		printTo(C.stderr)
	}
}
