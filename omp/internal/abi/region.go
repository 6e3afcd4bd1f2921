package abi

import "strconv"

// The code from Clang and Flang calls libomptarget's __tgt_* functions, which the runtime library has. A program links
// that library before libomp, since both have omp_get_default_device and its kin, and links no libgomp: the library
// supplies what GCC's objects need and libomp lacks.

// RegionSymbol is the name of the entry in a module's table of symbols that tells the runtime which region a call of
// __tgt_target_kernel means. The address in the entry is the one that LLVM's host code passes for that region.
func RegionSymbol(index int) string { return "region " + strconv.Itoa(index) }

// The compilers leave some facts out of their calls of libomptarget. The calls below are added to the host's code to
// supply them. A slot is the address of an entry's element in the construct's list of first addresses.
const (
	// NoteSection takes a slot, Clang's list of a section's dimensions, and their number.
	NoteSection = "__tofrom_note_section"
	// NoteDescriptor takes a slot, and the descriptor and the rank of the Fortran array that the entry is part of.
	NoteDescriptor = "__tofrom_note_descriptor"
	// NoteRange is called for each range of a Fortran section but the last, innermost first. It takes a slot, the start of
	// the array, an element's size, the array's extent in that dimension, and the range's length or ToTheEnd.
	NoteRange = "__tofrom_note_range"
	ToTheEnd  = 1 << 62
	// DevicePointer takes a device's number and the address of a type(c_ptr), and returns its value for use_device_ptr.
	DevicePointer = "__tofrom_device_pointer"

	// NoDeviceClause is the number that a construct without that clause passes for its device. OpenMP gives the same
	// number to the host, so a clause with that value passes InitialDevice instead.
	NoDeviceClause = -1
	InitialDevice  = -1 << 32
	// BlockDevice takes the place of NoDeviceClause where the block of target data begins and where it ends. The block
	// may change the default device, and must still end on the device where it began.
	BlockDevice = -2 << 32
)

// Absent is the word that Fortran's host code passes for an absent optional scalar that a region gets by value. No smaller
// value gives it, and as a real number it is a signalling NaN.
const Absent int64 = 0x7ff5_9c3a_61d7_e48b
