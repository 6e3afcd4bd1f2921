package abi

import "strconv"

// Host code from Clang and Flang calls libomptarget's __tgt_* functions, which tofrom's runtime library implements. A
// program must link that library before libomp, since both define omp_get_default_device and related routines. Such a
// program does not link libgomp: the runtime library supplies the functions that GCC's object files need and libomp
// lacks.

// RegionSymbol is the name of the entry in a module's table of symbols that tells the runtime which region a call of
// __tgt_target_kernel means. The address in the entry is the one that LLVM's host code passes for that region.
func RegionSymbol(index int) string { return "region " + strconv.Itoa(index) }

// Clang and Flang leave some facts out of their calls of libomptarget, so tofrom adds the calls below to the host code.
// A construct passes its map entries as parallel arrays. A slot is the address of one entry's element in the array of
// begin addresses, and so identifies that entry.
const (
	// NoteSection takes a slot, Clang's list of a section's dimensions, and their number.
	NoteSection = "__tofrom_note_section"
	// NoteDescriptor takes a slot, and the descriptor and the rank of the Fortran array that the entry is part of.
	NoteDescriptor = "__tofrom_note_descriptor"
	// NoteRange is called for each range of a Fortran section but the last, innermost first. It takes a slot, the start of
	// the array, an element's size, the array's extent in that dimension, and the range's length or ToTheEnd.
	NoteRange = "__tofrom_note_range"
	// NoteRecord is called for an entry whose base is a Fortran variable of derived type. It takes a slot and the type's size.
	NoteRecord = "__tofrom_note_record"
	ToTheEnd   = 1 << 62
	// DevicePointer takes a device number and the address of a type(c_ptr) variable. It returns the value that the
	// variable must have under use_device_ptr.
	DevicePointer = "__tofrom_device_pointer"

	// NoDeviceClause is the device number that a construct without a device clause passes. OpenMP also uses -1 for the
	// host (omp_initial_device), so an explicit device(-1) is passed as InitialDevice instead.
	NoDeviceClause = -1
	InitialDevice  = -1 << 32
	// BlockDevice takes the place of NoDeviceClause where the block of target data begins and where it ends. The block
	// may change the default device, and must still end on the device where it began.
	BlockDevice = -2 << 32
)

// Absent is the word that Fortran host code passes in place of an absent optional scalar that a region takes by value.
// No value of fewer than eight bytes produces this word, and as a real number it is a signalling NaN.
const Absent int64 = 0x7ff5_9c3a_61d7_e48b
