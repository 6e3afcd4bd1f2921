package headers

import "math/big"

// guardTable works out which macros are sure to be defined at the current line. A branch that needs
// one of them to be undefined can be left out, which keeps the result from doubling with each level
// of headers.
//
// The table assumes that the compiler does not define a guard's macro itself. Whatever is left out is
// therefore replaced by an #error, so that a wrong assumption cannot give a wrong program.
type guardTable struct {
	bits map[string]int // the bit in a macroSet of each macro that an #if has tested
	sure macroSet

	// implied maps a guard's macro to the macros that were sure to be defined at the end of every copy of the guarded
	// code, and have not been undefined since. If the guard's macro is defined, the compiler has been through one of
	// those copies, so these macros are defined too. That does not hold if the guard's macro is also defined elsewhere.
	implied   map[string]macroSet
	elsewhere map[string]bool // the macros that are defined outside a guard of their own
	open      map[string]int  // how many copies of each guard are around the current line
	copies    map[string]int  // how many copies of each guard have been begun
}

// A macroSet has one bit for each macro. It is never changed, so it can be shared.
type macroSet = *big.Int

func newGuardTable() guardTable {
	return guardTable{
		bits: map[string]int{}, sure: new(big.Int), implied: map[string]macroSet{},
		elsewhere: map[string]bool{}, open: map[string]int{}, copies: map[string]int{},
	}
}

// intersect returns the macros that are in both sets. If a is nil, meaning that there is no set yet, it returns b.
func intersect(a, b macroSet) macroSet {
	if a == nil {
		return b
	}
	return new(big.Int).And(a, b)
}

func (t *guardTable) isSure(macro string) bool {
	bit, ok := t.bits[macro]
	return ok && t.sure.Bit(bit) == 1
}

func (t *guardTable) define(macro string) {
	if t.open[macro] == 0 {
		t.elsewhere[macro] = true
	}
	if bit, ok := t.bits[macro]; ok {
		t.sure = new(big.Int).SetBit(t.sure, bit, 1)
	}
}

func (t *guardTable) undefine(macro string) {
	bit, ok := t.bits[macro]
	if !ok {
		return
	}
	t.sure = new(big.Int).SetBit(t.sure, bit, 0)
	for guard, set := range t.implied {
		if set.Bit(bit) == 1 {
			t.implied[guard] = new(big.Int).SetBit(set, bit, 0)
		}
	}
}

// learn notes that a test has found the macro defined.
func (t *guardTable) learn(macro string) {
	if t.isSure(macro) {
		return
	}
	t.sure = new(big.Int).SetBit(t.sure, t.bits[macro], 1)
	if implied := t.implied[macro]; implied != nil && !t.elsewhere[macro] {
		t.sure = new(big.Int).Or(t.sure, implied)
	}
}

// A conditional is an #if whose #endif has not been reached.
type conditional struct {
	before    macroSet // the macros that are sure to be defined at the #if
	after     macroSet // the macros that are sure to be defined at the end of every branch so far
	failed    []string // the macros that are defined if none of those branches is taken
	exhausted bool     // one of those branches is sure to be taken

	current *branch // nil if it is left out
	shifted bool    // lines were added or removed since the #if
}

// test moves to the start of c's next branch, and reports whether the compiler may take it.
func (t *guardTable) test(c *conditional, test test) (possible bool) {
	t.sure = c.before
	for _, macro := range c.failed {
		t.learn(macro)
	}
	if test.macro == "" || c.exhausted {
		return !c.exhausted
	}
	if _, ok := t.bits[test.macro]; !ok {
		t.bits[test.macro] = len(t.bits)
	}
	if test.defined {
		c.exhausted = t.isSure(test.macro)
		t.learn(test.macro)
		return true
	}
	c.failed = append(c.failed, test.macro)
	return !t.isSure(test.macro)
}

// enter notes that the branch that has just been tested is written.
func (t *guardTable) enter(c *conditional, b *branch) {
	if c.current = b; b.guard {
		t.open[b.test.macro]++
		t.copies[b.test.macro]++
	}
}

// leave ends c's current branch.
func (t *guardTable) leave(c *conditional) {
	if c.current == nil {
		return
	}
	if macro := c.current.test.macro; c.current.guard {
		t.open[macro]--
		t.implied[macro] = intersect(t.implied[macro], t.sure)
	}
	c.after, c.current = intersect(c.after, t.sure), nil
}

// end moves past c's #endif, which the compiler may reach without taking any branch.
func (t *guardTable) end(c *conditional) {
	if t.test(c, test{}) || c.after == nil {
		c.after = intersect(c.after, t.sure)
	}
	t.sure = c.after
}
