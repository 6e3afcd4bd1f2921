// Package loader asks the dynamic loader what this process has loaded. It never takes the lock that the loader holds
// while constructors and destructors run. So a thread may call this package even while a constructor or a destructor is
// waiting for that thread.
package loader

/*
#define _GNU_SOURCE
#include <link.h>
#include <stdlib.h>
#include <string.h>

struct object {
	struct object *next;
	char *name;
	ElfW(Addr) base;
	ElfW(Phdr) *segments;
	size_t segment_count;
};

// Another thread may unload the object as soon as this returns, so all of it is copied.
static int copy_object(struct dl_phdr_info *info, size_t size, void *data)
{
	struct object ***end = data;
	size_t headers = info->dlpi_phnum * sizeof *info->dlpi_phdr;
	const char *name = info->dlpi_name ? info->dlpi_name : "";
	struct object *copy = malloc(sizeof *copy + headers + strlen(name) + 1);
	if (!copy)
		abort();
	*copy = (struct object){NULL, strcpy((char *)(copy + 1) + headers, name), info->dlpi_addr,
		memcpy(copy + 1, info->dlpi_phdr, headers), info->dlpi_phnum};
	**end = copy;
	*end = &copy->next;
	return 0;
}

static struct object *list_objects(void)
{
	struct object *first = NULL, **end = &first;
	dl_iterate_phdr(copy_object, &end);
	return first;
}

static int read_unloads(struct dl_phdr_info *info, size_t size, void *count)
{
	*(unsigned long long *)count = info->dlpi_subs;
	return 1;
}

static unsigned long long count_unloads(void)
{
	unsigned long long count = 0;
	dl_iterate_phdr(read_unloads, &count);
	return count;
}
*/
import "C"

import (
	"debug/elf"
	"slices"
	"unsafe"

	"github.com/tofrom-dev/tofrom/omp/internal/sharedobject"
)

// Unloads returns a number that changes whenever a library is unloaded.
func Unloads() uint64 { return uint64(C.count_unloads()) }

// Objects returns the program and then the libraries, in the order in which they were loaded. An object's memory may be
// read only while something keeps that object from being unloaded.
func Objects() (scope sharedobject.Scope) {
	for o := C.list_objects(); o != nil; {
		scope = append(scope, &sharedobject.Object{
			Name: C.GoString(o.name), Base: uintptr(o.base), Memory: memory, Pointer: pointer,
			Segments: slices.Clone(unsafe.Slice((*elf.Prog64)(unsafe.Pointer(o.segments)), o.segment_count)),
		})
		next := o.next
		C.free(unsafe.Pointer(o))
		o = next
	}
	return scope
}

func memory(address uintptr, size int) []byte {
	return unsafe.Slice((*byte)(unsafe.Add(nil, address)), size)
}

func pointer(address uintptr) uintptr { return *(*uintptr)(unsafe.Add(nil, address)) }
