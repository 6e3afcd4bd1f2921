package raise

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// member translates extractvalue and insertvalue.
func (f *frame) member(i *llvm.Instruction) value {
	whole, t := f.value(i.Args[0]), i.Args[0].Type
	isLarge, first, start := f.isLarge(t), int64(0), int64(0)
	for _, index := range i.Indexes {
		member, at := t.Member(int64(index))
		if t.Kind != llvm.Struct {
			first += int64(index) * f.countLeaves(member)
		}
		for _, earlier := range t.Fields[:min(index, len(t.Fields))] {
			first += f.countLeaves(earlier)
		}
		t, start = member, start+at
	}
	if !isLarge && i.Op == "extractvalue" {
		return whole[first : first+f.countLeaves(t)]
	}
	if !isLarge {
		return slices.Concat(whole[:first], f.value(i.Args[1]), whole[first+f.countLeaves(t):])
	}
	object := f.Temporary("aggregate", whole[0].Type)
	f.do(ir.Assign(object, whole[0]))
	address, how := offset(addressOf(object), start), access{align: object.Type.Align}.at(start)
	if i.Op == "extractvalue" {
		return f.load(address, t, how)
	}
	f.store(address, f.value(i.Args[1]), t, how)
	return value{f.let(object)}
}

func (f *frame) vectorOperation(i *llvm.Instruction) (result value) {
	vector, t := f.value(i.Args[0]), f.typeOf(i.Args[0].Type.Elem)
	switch i.Op {
	case "extractelement":
		return value{f.element(vector, f.scalar(i.Args[1]), t)}
	case "shufflevector":
		both := slices.Concat(vector, f.value(i.Args[1]))
		for _, index := range f.value(i.Args[2]) {
			result = append(result, f.element(both, index, t))
		}
		return result
	}
	inserted, index := f.scalar(i.Args[1]), f.scalar(i.Args[2])
	for k, old := range vector {
		switch {
		case index.Is(int64(k)):
			old = inserted
		case index.Op != ir.OpLiteral:
			old = f.let(ir.Conditional(t, ir.Binary(index, "==", ir.Number(int64(k))), inserted, old))
		}
		result = append(result, old)
	}
	return result
}

// element returns an element of a vector, or the first if the index lies outside it.
func (f *frame) element(vector value, index *ir.Expr, t *ir.Type) *ir.Expr {
	chosen := vector[0]
	for k, element := range vector {
		switch {
		case index.Is(int64(k)):
			return element
		case index.Op != ir.OpLiteral && k > 0:
			chosen = f.let(ir.Conditional(t, ir.Binary(index, "==", ir.Number(int64(k))), element, chosen))
		}
	}
	return chosen
}
