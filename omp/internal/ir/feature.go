package ir

import "strings"

// Features is a set of the forms that code may hold on its way to a kernel, and that a printer need not know. Each is
// removed by one pass of lowering.
type Features uint

// The features.
const (
	// UnresolvedCalls are the calls that have no Callee, which includes those through pointers.
	UnresolvedCalls Features = 1 << iota
	// Directives are the statements of that kind.
	Directives
	// Symbols are the variables with static storage, and the addresses of functions.
	Symbols
	// VariableArrays are the variables with a Count, and the calls of the builtin Reserve.
	VariableArrays
	// StatementExpressions are the expressions with OpBlock.
	StatementExpressions
	// Wrapping is arithmetic that Wraps.
	Wrapping
	// EmptyValues are the values of structs whose size is 0.
	EmptyValues
	// Recursion is a call of a function that does not come before its caller.
	Recursion
	// Forks are the statements Fork and Turns.
	Forks
	// Barriers are the statements of that kind.
	Barriers
	// KernelVariables are the uses of a kernel's variables by the functions that it calls.
	KernelVariables

	// FrontEndFeatures is what a front end may emit.
	FrontEndFeatures = UnresolvedCalls | Directives | Symbols | VariableArrays | StatementExpressions | Wrapping |
		EmptyValues | Recursion
)

// Reserve names the builtin that returns room for an array of variable length. Only lowering makes it.
const Reserve = "tf_reserve"

var featureNames = []string{
	"unresolved calls", "directives", "symbols", "variable-length arrays", "statement expressions", "wrapping arithmetic",
	"empty values", "recursion", "forks", "barriers", "kernel variables in functions",
}

func (f Features) String() string {
	var names []string
	for i, name := range featureNames {
		if f&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}

// IsEmpty reports whether t is a struct or union that has no bytes, or whose members are not known.
func (t *Type) IsEmpty() bool { return t.Kind == Struct && t.Size == 0 }

// features returns those of the expression itself, apart from its operands.
func (e *Expr) features() (f Features) {
	switch {
	case e.Op == OpCall && e.Callee == nil, e.Op == OpCallPointer:
		f = UnresolvedCalls
	case e.Op == OpFunction, e.Op == OpVar && e.Var.Symbol != "":
		f = Symbols
	case e.Op == OpBuiltin && e.Text == Reserve:
		f = VariableArrays
	case e.Op == OpBlock:
		f = StatementExpressions
	case e.Wraps:
		f = Wrapping
	}
	if e.Type.IsEmpty() {
		f |= EmptyValues
	}
	return f
}

// features returns those of the statement itself, apart from its parts.
func (s *Stmt) features() Features {
	switch {
	case s.Kind == Directive:
		return Directives
	case s.Kind == Fork, s.Kind == Turns:
		return Forks
	case s.Kind == Barrier:
		return Barriers
	case s.Kind == Declare && s.Var.Count != nil:
		return VariableArrays
	}
	return 0
}
