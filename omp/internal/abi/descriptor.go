package abi

// A module is the device code of one translation unit. A module of format 2 describes itself to the runtime in a
// descriptor, which is static data that the linker and the loader fill in. The module's constructor passes the
// descriptor's address to RegisterModule, and the same address identifies the module in calls of __tofrom_region. A
// module of format 1 calls __tofrom_register instead, and is identified by the address of its image (its encoded device
// code).
const (
	// RegisterModule is the entry point for a module's constructor.
	RegisterModule = "__tofrom_register_module"

	// DescriptorWords is the number of longs in a descriptor. They are the address and the size of the module's image,
	// the address and the length of its symbol table, the start and the end of LocalSection, and the key that marks the
	// module's entries in that section.
	DescriptorWords = 7
	// SymbolWords is the number of longs in an entry of the symbol table. They are the address of the symbol's name,
	// the address that the module's host code sees for the symbol, the address of the module's own definition or 0, and
	// a variable's size and alignment.
	SymbolWords = 5

	// LocalSection holds the symbol entries of variables that are declared inside functions. The symbol table is at
	// file scope, and so cannot refer to them. Each entry is followed by the key of its module.
	LocalSection = "tofrom_locals"

	// DescriptorSection is the section that holds the descriptors of a shared object, without gaps.
	DescriptorSection = "tofrom_modules"
	// NoteOwner and NoteType identify the ELF note that locates DescriptorSection, so that the runtime can find a
	// module whose constructor has not yet run. The note holds the section's start and end, each as a four-byte offset
	// from the address of the offset itself.
	NoteOwner = "tofrom"
	NoteType  = 1
)
