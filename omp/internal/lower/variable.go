package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// binding is what a variable of the original code stands for.
type binding struct {
	place *ir.Expr
	// owner is the threading.depth of the parallel region whose threads each have a private copy of the variable. It is
	// outside for storage that the host provides.
	owner int
}

// outside is the owner of storage that comes from outside the target region, such as a mapped variable.
const outside = -1

// bindings holds the bindings of one function. A construct shadows some of them with its private copies, and restores
// them at its end.
type bindings struct {
	current map[*ir.Var]binding
	history []hiddenBinding
}

type hiddenBinding struct {
	variable *ir.Var
	binding
}

func newBindings() *bindings { return &bindings{current: map[*ir.Var]binding{}} }

func (b *bindings) set(v *ir.Var, to binding) {
	b.history = append(b.history, hiddenBinding{v, b.current[v]})
	b.current[v] = to
}

// mark returns the present state, for restore.
func (b *bindings) mark() int { return len(b.history) }

func (b *bindings) restore(mark int) {
	for _, hidden := range slices.Backward(b.history[mark:]) {
		b.current[hidden.variable] = hidden.binding
	}
	b.history = b.history[:mark]
}

// variable returns what a variable stands for.
func (x expander) variable(v *ir.Var) *ir.Expr {
	if place := x.names.current[v].place; place != nil {
		return place
	}
	if v.Symbol == "" {
		x.fail("%s cannot be used here on a device", v.Name)
	}
	if x.symbols[v.Symbol] == nil {
		if !x.program.Variables[v.Symbol] && !x.program.Incomplete {
			x.fail("no file defines %s for the device; put its definition under declare target", v.Name)
		}
		address := x.parameter(v.Name+"_at", bytePointer, Param{Source: SymbolAddress, Symbol: v.Symbol})
		x.symbols[v.Symbol] = ir.Address(x.storageAt(v.Name, v.Type, address))
	}
	return ir.Deref(ir.Cast(x.symbols[v.Symbol], ir.PointerTo(v.Type)))
}

// copyOf declares new storage like that of v.
//
// A program can observe a variable's alignment only through its address. If an over-aligned variable's address is
// taken, the variable is placed at an aligned address inside a larger byte array. That works in whichever address space
// later passes put the array, and needs no support from the driver.
func (x expander) copyOf(out *code, v *ir.Var) *ir.Expr {
	switch {
	case v.Count != nil:
		return x.declare(out, v.Name, v.Type, x.reserve(v.Name, v.Type.Elem, x.expr(v.Count), v.Align))
	case v.Align > v.Type.Align && x.uses.Addressed[v.ID]:
		room := x.declare(out, v.Name+"_room", ir.ArrayOf(ir.Char, v.Type.Size+v.Align), nil)
		return objectAt(aligned(ir.Decay(room), v.Align), 0, v.Type)
	}
	return x.declare(out, v.Name, v.Type, nil)
}

// initialize stores the initial value of own, which copyOf has just declared at the end of out.
func (x expander) initialize(out *code, own, value *ir.Expr) {
	declaration := (*out)[len(*out)-1]
	if own.Op != ir.OpVar || own.Type.Kind == ir.Array {
		out.add(assign(own, value))
		return
	}
	declaration.Expr = ir.Convert(value, own.Type)
	x.noteValue(own.Var, value)
}

// assign copies an object of any fixed size.
func assign(to, from *ir.Expr) *ir.Stmt {
	if to.Type.Kind == ir.Array {
		return copyBytes(ir.Decay(to), ir.Decay(from), ir.Number(to.Type.Size))
	}
	return ir.Set(to, from)
}

func copyBytes(to, from, size *ir.Expr) *ir.Stmt {
	return ir.Do(ir.Builtin(ir.VoidType, "tf_copy", to, from, size))
}

// array describes an array of count elements. Each thread has its own inside a forked parallel region, and each team
// has its own elsewhere.
func (x expander) array(name string, element *ir.Type, count *ir.Expr) *variableArray {
	return &variableArray{name: name, at: x.at, bytes: ir.Mul(long(count), ir.Number(element.Size)), perThread: x.team.forked}
}

// reserve returns the address of a new variable-length array, which lives until the end of the current block.
func (x expander) reserve(name string, element *ir.Type, count *ir.Expr, alignment int64) *ir.Expr {
	a := x.array(name, element, count)
	if alignment = max(alignment, element.Align); alignment > stackAlignment {
		a.bytes = ir.Add(a.bytes, ir.Number(alignment))
	}
	room := ir.Builtin(bytePointer, ir.Reserve, a.bytes, ir.Number(int64(len(x.arrays))))
	x.arrays = append(x.arrays, a)
	if alignment > stackAlignment {
		return aligned(room, alignment)
	}
	return room
}

// bindCaptures creates the kernel's parameters for the region's captures, and binds the captured variables to them. It
// returns the code that makes local copies of the by-value captures and pointers that the region may change.
func (x expander) bindCaptures(region *ir.Func) (copies code) {
	atomic := map[*ir.Var]bool{} // a concurrent region may change these variables, even if this one only reads them
	ir.Visitor{Stmt: func(s *ir.Stmt) {
		if s.Construct != nil && s.Construct.Name == "atomic" {
			ir.Visitor{Expr: func(e *ir.Expr) { atomic[e.Var] = true }}.Stmts(s.Body...)
		}
	}}.Stmts(region.Body...)

	idle, values := x.idlePointers(region.Body), make([]*ir.Expr, len(x.captures))
	for i, c := range x.captures {
		if idle[i] {
			continue
		}
		v := c.Var
		c.ReadOnce = c.ReadOnce && !atomic[v] && !x.uses.MayChange(v)
		var value *ir.Expr
		switch origin := x.originOf(i); {
		case origin == Read:
			value = x.readWithin(c, values[c.Within.Holder])
		case origin == Usual:
			value = ir.Cast(ir.Integer(v.Type, c.Within.Usual), v.Type)
		case c.Passing == ir.ByValue:
			value = x.parameter(v.Name, v.Type, Param{Source: CaptureValue, Index: i})
		default:
			value = x.capturedAddress(c, i)
		}
		values[i] = value
		if c.Passing == ir.ByAddress || !x.uses.MayChange(v) {
			x.names.set(v, binding{value, outside})
			continue
		}
		own := x.copyOf(&copies, v)
		x.initialize(&copies, own, value)
		x.bind(v, own)
	}
	return copies
}

func (x expander) capturedAddress(c *ir.Capture, index int) *ir.Expr {
	v := c.Var
	passed := x.parameter(v.Name+"_at", bytePointer, Param{Source: CaptureAddress, Index: index})
	address, offset := passed, (*ir.Expr)(nil)
	if c.Biased || c.Passing == ir.ByPointee { // any pointer may lie outside the mapped block that it matches
		offset = x.parameter(v.Name+"_offset", ir.Long, Param{Source: CaptureOffset, Index: index})
		address = ir.Add(passed, offset)
	}
	switch {
	case c.Passing == ir.ByPointee:
		return x.uniform(v.Name, v.Type, ir.Conditional(bytePointer, passed, address, offset))
	case v.Count != nil:
		return x.uniform(v.Name, v.Type, address)
	case c.ReadOnce:
		return x.uniform(v.Name, v.Type, objectAt(address, 0, v.Type))
	}
	return x.storageAt(v.Name, v.Type, address)
}
