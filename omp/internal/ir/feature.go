package ir

import "strings"

// Features is a set of IR forms that may occur before or during lowering, but that the OpenCL C printer need not
// handle. Each feature is removed by one pass of lowering.
type Features uint

// The features.
const (
	// UnresolvedCalls are the calls that have no Callee, which includes those through pointers.
	UnresolvedCalls Features = 1 << iota
	// Directives are the statements of kind Directive.
	Directives
	// Symbols are the variables with static storage, and the addresses of functions.
	Symbols
	// VariableArrays are the variables with a Count, and the calls of the builtin Reserve.
	VariableArrays
	// StatementExpressions are the expressions with OpBlock.
	StatementExpressions
	// Wrapping is the arithmetic that has Expr.Wraps set.
	Wrapping
	// EmptyValues are the values of structs whose size is 0.
	EmptyValues
	// Recursion is a call of a function that does not come before its caller in the list of functions.
	Recursion
	// Forks are the statements Fork and Turns.
	Forks
	// Barriers are the statements of kind Barrier.
	Barriers
	// KernelVariables are the uses of a kernel's variables by the functions that it calls.
	KernelVariables

	// FrontEndFeatures is what a front end may emit.
	FrontEndFeatures = UnresolvedCalls | Directives | Symbols | VariableArrays | StatementExpressions | Wrapping |
		EmptyValues | Recursion
)

// Reserve is the name of the builtin that allocates a variable-length array. Only lowering generates calls of it.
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

// features returns the features of the expression itself, ignoring its operands.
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

// features returns the features of the statement itself, ignoring its expressions and nested statements.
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
