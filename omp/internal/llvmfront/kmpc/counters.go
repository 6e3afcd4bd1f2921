package kmpc

// This file recovers the program's own loop variables in a loop from Clang, which computes them from the iteration
// number iv. For collapse(3), with n1 and n2 iterations in the inner loops, Clang emits
//
//	i = first0 + iv / (n1*n2) * step0
//	j = first1 + (iv - iv / (n1*n2) * (n1*n2)) / n2 * step1
//	k = first2 + (iv - ...) * step2
//
// Once the loops are separate again, the innermost can become a vector loop without a division.

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// counter describes the store that computes one loop variable as first ± index * step.
type counter struct {
	store       *llvm.Instruction
	first, step *llvm.Value
	down        bool
	noOverflow  bool
	divisor     *llvm.Value // the product of the inner loops' trip counts; nil for the innermost loop
}

// counterFinder finds the counters in the entry block of a loop's body. varies holds the values that depend on iv.
type counterFinder struct {
	body   *llvm.Block
	iv     *llvm.Value
	varies map[*llvm.Value]bool
}

// bindCounters sets l.levels, marks the loop, and makes the body take its loop variables from marker.Index. It returns
// the value of each level's variable. If the program's variables cannot be recovered, the loop gets a single level that
// counts iv from 0 to total. before is a position ahead of the loop, and inBody is at the start of its body.
func (r *rewriter) bindCounters(l *loop, before, inBody llvm.Cursor, total *llvm.Value) []*llvm.Value {
	test := l.header.Terminator().Args[0].Def
	iv, t := test.Args[0].Def.Args[0], test.Args[0].Type
	l.iteration = iv
	for _, b := range l.blocks() {
		for _, i := range slices.Clone(b.Instructions) {
			if i.Op == "store" && i.Args[1] == iv {
				i.Remove() // the increment of iv
			}
		}
	}
	finder := counterFinder{body: l.body, iv: iv, varies: map[*llvm.Value]bool{}}
	counters := finder.counters()
	if counters == nil || finder.isNeededBeyond(l, counters) {
		l.levels = []level{countFromZero(t, total)}
		variables := r.addLoop(l, inBody)
		inBody.Emit("store %v, %v", variables[0], iv)
		return variables
	}
	for _, c := range counters {
		bits, within := c.store.Args[0].Type.Bits, number(64, 1)
		if c.divisor != nil {
			within = resize(before, hoist(before, c.divisor), 64, true)
		}
		step := resize(before, hoist(before, c.step), bits, true)
		if c.down {
			step = binary(before, "sub", number(bits, 0), step)
		}
		l.levels = append(l.levels, level{
			signed: c.noOverflow && t.Bits == bits || comparesSigned(l.header.Function, c),
			first:  resize(before, hoist(before, c.first), bits, true), step: step, count: binary(before, "sdiv", total, within),
		})
		total = within
	}
	variables := r.addLoop(l, inBody)
	for n, c := range counters {
		c.store.Args[0] = variables[n]
	}
	return variables
}

// counters returns the counter of each collapsed loop, outermost first. It returns nil if any loop variable is not an
// integer whose first value and step satisfy isFixed.
func (x counterFinder) counters() (found []counter) {
	for _, i := range x.body.Instructions {
		if i.Op == "load" && i.Args[0] == x.iv || slices.ContainsFunc(i.Args, func(v *llvm.Value) bool { return x.varies[v] }) {
			x.varies[i.Result] = i.Result != nil
		}
		switch {
		case i.Op == "store":
			c, ok := x.counter(i)
			if !ok {
				return nil
			}
			if found = append(found, c); c.divisor == nil {
				return found
			}
		case i.Op != "load" && !isArithmetic(i):
			return nil
		}
	}
	return nil
}

func (x counterFinder) counter(store *llvm.Instruction) (c counter, ok bool) {
	value := store.Args[0]
	if narrowed := definedBy(value, "trunc"); narrowed != nil {
		value = narrowed.Args[0]
	}
	sum := definedBy(value, "add", "sub")
	if sum == nil || !slices.Contains([]int64{32, 64}, store.Args[0].Type.Bits) || definedBy(store.Args[1], "alloca") == nil {
		return c, false
	}
	product := definedBy(sum.Args[1], "mul")
	if product == nil || !x.varies[product.Args[0]] {
		return c, false
	}
	c = counter{store: store, first: sum.Args[0], step: product.Args[1], down: sum.Op == "sub", noOverflow: sum.Flags.Has("nsw")}
	switch place := product.Args[0].Def; place.Op {
	case "sdiv", "udiv":
		c.divisor = place.Args[1]
	case "load", "sub":
	default:
		return c, false
	}
	return c, isFixed(c.first) && isFixed(c.step) && (c.divisor == nil || isFixed(c.divisor))
}

// isFixed reports whether a value depends only on constants and on the bounds that Clang evaluates before a loop.
func isFixed(v *llvm.Value) bool {
	switch {
	case v.Kind == llvm.Whole:
		return true
	case v.Kind != llvm.Local || v.Def == nil:
		return false
	case v.Def.Op == "load":
		return definedBy(v.Def.Args[0], "alloca") != nil && hasPrefix(v.Def.Args[0].Name, ".capture_expr.", ".new_step")
	}
	return isArithmetic(v.Def) && !slices.ContainsFunc(v.Def.Args, func(arg *llvm.Value) bool { return !isFixed(arg) })
}

// hoist emits copies of the instructions that compute v at the cursor, and returns the new value. v must have the same
// value there, as it does if isFixed is true of it.
func hoist(at llvm.Cursor, v *llvm.Value) *llvm.Value {
	if v.Kind != llvm.Local || v.Def.Op == "alloca" {
		return v
	}
	var args []*llvm.Value
	for _, arg := range v.Def.Args {
		args = append(args, hoist(at, arg))
	}
	return at.Copy(v.Def, args)
}

// isNeededBeyond reports whether the body uses iv for anything but the counters, as a linear clause does.
func (x counterFinder) isNeededBeyond(l *loop, counters []counter) bool {
	done := x.body.Instructions[:slices.Index(x.body.Instructions, counters[len(counters)-1].store)]
	for _, b := range l.blocks() {
		for _, i := range b.Instructions {
			if slices.Contains(i.Args, x.iv) && !slices.Contains(done, i) && !strings.HasPrefix(b.Name, "omp.inner.for.inc") {
				return true
			}
		}
	}
	return false
}

// comparesSigned reports whether a loop variable is certain to have a signed type, which lets the driver's compiler
// assume that it does not overflow. LLVM's types have no sign, so the evidence is in the comparisons of loop bounds,
// such as Clang's test of whether the loop runs at all. There must be a signed comparison of that width in f, and no
// unsigned one.
func comparesSigned(f *llvm.Function, c counter) bool {
	bits := c.store.Args[0].Type.Bits
	signed, unsigned := false, false
	for i := range f.Instructions() {
		if i.Op != "icmp" || i.Args[0].Type.Bits != bits || !isFixed(i.Args[0]) || !isFixed(i.Args[1]) {
			continue
		}
		signed, unsigned = signed || i.Predicate[0] == 's', unsigned || i.Predicate[0] == 'u'
	}
	return signed && !unsigned
}
