// Reads the program and its libraries as the dynamic loader has them. Package sharedobject does the same in Go.

#ifndef TOFROM_LOADED_H
#define TOFROM_LOADED_H

#include <link.h>
#include <stdbool.h>
#include <stdint.h>

#pragma GCC visibility push(hidden)

// The program or a library. The pointers are the loader's own, and last while the object stays loaded.
struct loaded {
	const char *name; // empty for the program
	uintptr_t base;
	const ElfW(Phdr) *segments;
	size_t segment_count;
};

void find_program(struct loaded *program);

// Finds the object that has all of some bytes in one of its segments.
bool find_holder(uintptr_t address, size_t size, struct loaded *holder);

// Reports whether an object with the same name and segments is loaded at the same address. The argument's name and
// segments may be copies.
bool is_loaded(const struct loaded *object);

// Reports whether the variable at an address is all zeros when the loader has done its work.
bool starts_as_zeros(const struct loaded *holder, uintptr_t address);

// Finds the section that holds the descriptors of an object's modules; see abi.NoteOwner.
bool find_descriptors(const struct loaded *object, uintptr_t *start, uintptr_t *end);

#pragma GCC visibility pop

#endif
