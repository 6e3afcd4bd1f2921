package stdio

/*
#include <stdlib.h>

#include "fortran.h"

static bool is_present(struct fortran_runtime *f) { return f->is_present(); }
static void skip_exit_handlers(struct fortran_runtime *f) { f->skip_exit_handlers(); }
static void fail(struct fortran_runtime *f, char *message) { f->fail(message); }

static bool play_back(struct fortran_runtime *f, void **statement, int call, int64_t first, int64_t second, char *bytes)
{
	return f->play_back(statement, call, first, second, bytes);
}
*/
import "C"

import (
	"errors"
	"runtime"
	"unsafe"

	"github.com/tofrom-dev/tofrom/omp/internal/printed"
)

// fortran is nil until UseFortran is called, and so stays nil in a pure Go program.
var fortran *C.struct_fortran_runtime

// UseFortran takes a struct fortran_runtime of fortran.h. It must be called before any Console prints.
func UseFortran(functions unsafe.Pointer) { fortran = (*C.struct_fortran_runtime)(functions) }

// PlayBack implements printed.Console. An error in a statement ends the process, as it does on the host without IOSTAT.
func (Console) PlayBack(statement []printed.FortranRecord) error {
	runtime.LockOSThread() // a statement holds its unit's mutex
	defer runtime.UnlockOSThread()
	var state unsafe.Pointer
	for _, r := range statement {
		bytes := C.CBytes(r.Bytes) // the runtime keeps a format until its statement ends
		defer C.free(bytes)
		if fortran == nil || !C.play_back(fortran, &state, C.int(r.Call), C.int64_t(r.First), C.int64_t(r.Second), (*C.char)(bytes)) {
			return errors.New("the region prints or stops through Flang's runtime, which this program does not export")
		}
	}
	return nil
}

// Stop ends the process as a stop statement does, and returns only if it cannot. No exit handler runs, since one could
// wait for the construct that has stopped.
func Stop(stop *printed.Stop) error {
	if fortran != nil {
		C.skip_exit_handlers(fortran)
	}
	return Console{}.PlayBack([]printed.FortranRecord{stop.FortranRecord})
}

// HasFortran reports whether the program has Flang's runtime, whose units have buffers of their own.
func HasFortran() bool { return fortran != nil && bool(C.is_present(fortran)) }

// FailFortran closes the Fortran units, prints a message, and ends the process with status 1. HasFortran must be true.
func FailFortran(message string) { C.fail(fortran, C.CString(message)) }
