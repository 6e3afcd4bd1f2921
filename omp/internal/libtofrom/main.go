// Libtofrom is the C interface of package offload: the shared library that programs built by tofrom cc link with.
package main

/*
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "host.h"
*/
import "C"

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"unsafe"

	_ "github.com/tofrom-dev/tofrom/icd"            // shares this library, so that a process has one Go runtime
	_ "github.com/tofrom-dev/tofrom/internal/guest" // starts Go when a C library asks
	"github.com/tofrom-dev/tofrom/omp/internal/offload"
	"github.com/tofrom-dev/tofrom/omp/internal/printed"
	"github.com/tofrom-dev/tofrom/omp/internal/printed/stdio"
)

func main() {}

var process = offload.New(stdio.Console{})

// ending is held for good by the first thread that ends the process. The others fail because of it, and say nothing.
var ending sync.Mutex

//export __tofrom_close
func __tofrom_close() {
	if process.HasLLVMRegions() {
		C.finish_llvm_tasks()
	}
	process.Finish()
	ending.Lock()
	warn("closing the connection", process.Close())
}

// must ends the process after an error that OpenMP gives a program no way to learn of.
func must(where string, err error) {
	if err == nil {
		return
	}
	ending.Lock()
	if stop, ok := errors.AsType[*printed.Stop](err); ok {
		_ = process.Close() // the program has asked to end
		err = stdio.Stop(stop)
	}
	if stdio.HasFortran() {
		_ = process.Close() // the first error is the news
		stdio.FailFortran(report(where, err))
	}
	C.fflush(nil)
	warn(where, err)
	_ = process.Close() // the first error is the news
	C._exit(1)
}

// warn reports an error, and returns the status for C.
func warn(where string, err error) C.int {
	if err == nil {
		return 0
	}
	fmt.Fprint(os.Stderr, report(where, err))
	return 1
}

func report(where string, err error) string { return fmt.Sprintf("tofrom: %s: %v\n", where, err) }

// sizes returns an array of size_t, in which a value too large for an int is negative.
func sizes(array *int, count C.int) []int {
	if array == nil || count < 0 {
		return nil
	}
	return unsafe.Slice(array, count)
}
