package ir

// Program is a region and the definitions that its symbols stand for, which may come from many modules. A symbol has
// one meaning throughout it.
type Program struct {
	Region    *Region
	Funcs     map[string]*Func     // by symbol
	Variables map[string]bool      // the symbols of those with static storage
	Variants  map[string][]Variant // by the symbol of the base function
	Records   map[string]*Record
	// Indirect lists the functions that a call through a pointer may reach, in a fixed order.
	Indirect    []string
	Math        Math
	LaxAliasing bool
	// Incomplete lets the region use functions and variables that are not yet defined.
	Incomplete bool
}
