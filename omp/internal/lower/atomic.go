package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// atomic expands an atomic construct, whose kind is "read", "write" or empty.
func (x expander) atomic(kind string, from []*ir.Stmt) (out code) {
	temporaries := map[*ir.Var]bool{} // that the front end declared for the statement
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
	if e := singleInstruction(kind, body, location); e != nil {
		return append(out, ir.Do(e))
	}
	loop := &retryLoop{expander: x, location: location, temporaries: temporaries}
	return append(out, ir.Group(loop.build(body)...))
}

// isConversion reports whether e only gives its operand another type. Those to _Bool are two negations.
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

// storesIn returns the stores that make up a statement, as opposed to those in its operands: for v = x += i++ they are
// those to v and to x, in that order.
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
	var stores [][]*ir.Expr // of each statement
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

// singleInstruction returns a construct's statement with one atomic function of the device in it, or nil.
func singleInstruction(kind string, body []*ir.Stmt, location *ir.Expr) *ir.Expr {
	if len(body) != 1 || body[0].Kind != ir.Evaluate {
		return nil
	}
	switch e := body[0].Expr; {
	case kind == "read" && e.Op == ir.OpAssign:
		loaded := ir.Builtin(location.Type, "tf_atomic_load", ir.Address(location))
		return e.With(e.Args[0], replaceOperand(e.Args[1], loaded))
	case kind != "":
	case e.Op == ir.OpAssign && e.Text == "=" && unconverted(e.Args[1]).Op == ir.OpPostfix:
		if old := nativeUpdate(unconverted(e.Args[1]), location); old != nil {
			return e.With(e.Args[0], replaceOperand(e.Args[1], old))
		}
	default:
		return nativeUpdate(unconverted(e), location)
	}
	return nil
}

// replaceOperand applies to another value the conversions that e applies.
func replaceOperand(e, value *ir.Expr) *ir.Expr {
	if !isConversion(e) {
		return value
	}
	return e.With(replaceOperand(e.Args[0], value))
}

// nativeUpdate returns the atomic function for an update of a location, whose result is the old value, or nil.
func nativeUpdate(e, location *ir.Expr) *ir.Expr {
	t := location.Type
	if !isStore(e) || e.Args[0] != location || t.Kind != ir.Signed && t.Kind != ir.Unsigned {
		return nil
	}
	name, operand := map[byte]string{'+': "add", '-': "sub", '&': "and", '|': "or", '^': "xor"}[e.Text[0]], one()
	if e.Op == ir.OpAssign {
		operand = e.Args[1]
	}
	if name == "" || !operand.Type.IsInteger() || t.Size != 4 && (t.Size != 8 || name != "add" && name != "sub") {
		return nil
	}
	return ir.Builtin(t, "tf_atomic_"+name, ir.Address(location), operand)
}
