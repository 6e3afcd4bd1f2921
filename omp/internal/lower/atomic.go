package lower

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// atomic expands an atomic construct, whose kind is "read", "write" or empty.
func (x expander) atomic(kind string, from []*ir.Stmt) (out code) {
	temporaries := map[*ir.Var]bool{} // the variables that the front end declared for this statement
	var body code
	for _, s := range unblock(x.statements(from)) {
		if s.Kind == ir.Declare && s.Expr == nil {
			out, temporaries[s.Var] = append(out, s), true
		} else {
			body.add(s)
		}
	}
	location := atomicLocation(kind, body, temporaries)
	if location == nil || !location.Type.IsScalar() && location.Type.Kind != ir.Half {
		x.fail("this statement has none of the forms that atomic takes, or its location is not a plain scalar")
	}
	if e := atomicRead(kind, body, location); e != nil {
		return append(out, ir.Do(e))
	}
	loop := &retryLoop{expander: x, location: location, temporaries: temporaries}
	return append(out, ir.Group(loop.build(body)...))
}

// isConversion reports whether e only converts its operand to another type. A conversion to _Bool appears as two
// logical negations, so "!" counts too.
func isConversion(e *ir.Expr) bool {
	return e.Op == ir.OpCast || e.Op == ir.OpUnary && e.Text == "!" || isBuiltin(e, "tf_from_half") || isBuiltin(e, "tf_to_half")
}

func unconverted(e *ir.Expr) *ir.Expr {
	for isConversion(e) {
		e = e.Args[0]
	}
	return e
}

func isStore(e *ir.Expr) bool { return e.Op == ir.OpAssign || e.Op == ir.OpPostfix }

func isComma(e *ir.Expr) bool { return e.Op == ir.OpBinary && e.Text == "," }

// storesIn returns the stores that make up an atomic statement, leaving out side effects inside its operands. For v = x
// += i++ it returns the store to v and then the store to x, but not the store to i.
func storesIn(e *ir.Expr, temporaries map[*ir.Var]bool) []*ir.Expr {
	switch e = unconverted(e); {
	case isComma(e):
		return append(storesIn(e.Args[0], temporaries), storesIn(e.Args[1], temporaries)...)
	case !isStore(e), temporaries[e.Args[0].Var]:
		return nil
	case e.Text == "=":
		return append([]*ir.Expr{e}, storesIn(e.Args[1], temporaries)...)
	}
	return []*ir.Expr{e}
}

// atomicLocation returns the lvalue that a construct accesses atomically, or nil.
func atomicLocation(kind string, body []*ir.Stmt, temporaries map[*ir.Var]bool) *ir.Expr {
	var stores [][]*ir.Expr // one list for each statement
	for _, s := range body {
		if s.Kind == ir.If { // if (x == e) x = d;
			return atomicLocation("write", slices.DeleteFunc(unblock(s.Body), isDeclaration), temporaries)
		}
		if s.Kind != ir.Evaluate {
			return nil
		}
		stores = append(stores, storesIn(s.Expr, temporaries))
	}
	if len(stores) == 0 || len(stores) > 2 || len(stores[0]) == 0 || len(stores[len(stores)-1]) == 0 {
		return nil
	}
	first := stores[0][0]
	source := unconverted(first.Args[len(first.Args)-1])
	switch {
	case kind == "read" && source.IsLvalue():
		return source
	case kind == "read":
		return nil
	case len(stores) == 2 && first.Text == "=" && source.Equal(stores[1][0].Args[0]): // v = x; x += e;
		return source
	case kind != "write" && len(stores) == 1 && len(stores[0]) > 1: // v = x += e;
		return stores[0][1].Args[0]
	}
	return first.Args[0]
}

func isDeclaration(s *ir.Stmt) bool { return s.Kind == ir.Declare }

// atomicRead rewrites an atomic read such as v = x to use an atomic load of x. It returns nil for any other form.
func atomicRead(kind string, body []*ir.Stmt, location *ir.Expr) *ir.Expr {
	if kind != "read" || len(body) != 1 || body[0].Kind != ir.Evaluate || body[0].Expr.Op != ir.OpAssign {
		return nil
	}
	e, loaded := body[0].Expr, ir.Builtin(location.Type, "tf_atomic_load", ir.Address(location))
	return e.With(e.Args[0], replaceOperand(e.Args[1], loaded))
}

// replaceOperand returns value wrapped in the conversions that e applies to its own operand.
func replaceOperand(e, value *ir.Expr) *ir.Expr {
	if !isConversion(e) {
		return value
	}
	return e.With(replaceOperand(e.Args[0], value))
}

// operationOf splits a store to x, such as x++, x += e or x = e + x, into its operator and its other operand. For any
// other assignment, the operator is "=" and the operand is the assigned value.
func operationOf(store *ir.Expr) (operator string, operand *ir.Expr) {
	x, value := store.Args[0], store.Args[len(store.Args)-1]
	switch {
	case store.Op == ir.OpPostfix:
		return store.Text[:1], one()
	case store.Text != "=":
		return strings.TrimSuffix(store.Text, "="), value
	case value.Op == ir.OpBinary && value.Args[0].Equal(x):
		return value.Text, value.Args[1]
	case value.Op == ir.OpBinary && value.Args[1].Equal(x) && value.Text != "-":
		return value.Text, value.Args[0]
	}
	return "=", value
}

// nativeUpdate returns a call of the device library's function that atomically applies an operator and an operand to
// *address, or nil if there is no such function. The call yields the old value.
func nativeUpdate(address *ir.Expr, operator string, operand *ir.Expr) *ir.Expr {
	t := address.Type.Elem
	name := map[string]string{"+": "add", "-": "sub", "&": "and", "|": "or", "^": "xor", "=": "exchange"}[operator]
	if name == "" {
		return nil
	}
	if (t.Kind == ir.Signed || t.Kind == ir.Unsigned) && operand.Type.IsInteger() {
		return ir.Builtin(t, "tf_modify_"+name, address, ir.Cast(operand, t))
	}
	// C adds a double to a float in double precision, and rounds the sum. Rounding the operand to a float first could
	// give another result, so an operand wider than the location cannot use the atomic function.
	if t.Kind != ir.Float || !operand.Type.IsInteger() && (operand.Type.Kind != ir.Float || operand.Type.Size > t.Size) {
		return nil
	}
	word, wordName, floatName := ir.Ulong, "ulong", "double"
	if t.Size == ir.Float32.Size {
		word, wordName, floatName = ir.Uint, "uint", "float"
	}
	switch operand = ir.Cast(operand, t); name {
	case "sub":
		name, operand = "add_"+floatName, ir.Unary("-", operand)
	case "add":
		name = "add_" + floatName
	}
	old := ir.Builtin(word, "tf_modify_"+name, ir.Cast(address, ir.PointerTo(word)), ir.Builtin(word, "as_"+wordName, operand))
	return ir.Builtin(t, "as_"+floatName, old)
}
