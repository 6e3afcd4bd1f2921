package ir

// Program is one region together with the definitions that its symbols resolve to, which may come from many modules.
// Within a Program, each symbol resolves to one definition.
type Program struct {
	Region    *Region
	Funcs     map[string]*Func     // by symbol
	Variables map[string]bool      // the symbols of the variables with static storage
	Variants  map[string][]Variant // by the symbol of the base function
	Records   map[string]*Record
	// Indirect lists the functions that a call through a pointer may reach, in a fixed order.
	Indirect    []string
	Math        Math
	LaxAliasing bool
	// Incomplete lets the region use functions and variables that are not yet defined.
	Incomplete bool
}
