package abi

// A module of format 2 describes itself to the runtime in a descriptor, which is static data that the linker and the
// loader fill in. Its constructor passes the descriptor's address to RegisterModule, and that address stands for the
// module in __tofrom_region. A module of format 1 calls __tofrom_register instead, and the address of its image stands
// for it.
const (
	// RegisterModule is the entry point for a module's constructor.
	RegisterModule = "__tofrom_register_module"

	// DescriptorWords is how many longs make a descriptor: the address and the size of the module's image, the
	// address and the length of its table of symbols, the start and the end of LocalSection, and its key there.
	DescriptorWords = 7
	// SymbolWords is how many longs make an entry of that table: the address of the symbol's name, the address that the
	// module sees for the symbol, the address of the module's own definition or 0, and a variable's size and alignment.
	SymbolWords = 5

	// LocalSection holds the entries for variables that are declared in functions, which the table cannot name. Each is
	// followed by the key of its module.
	LocalSection = "tofrom_locals"

	// DescriptorSection is the section that holds the descriptors of a shared object, without gaps.
	DescriptorSection = "tofrom_modules"
	// NoteOwner and NoteType mark the ELF note that leads to that section, so that the runtime can find a module whose
	// constructor has not yet run. It holds the section's start and end, each in four bytes and relative to its own place.
	NoteOwner = "tofrom"
	NoteType  = 1
)
