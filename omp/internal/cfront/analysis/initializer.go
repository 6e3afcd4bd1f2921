package analysis

import (
	"encoding/binary"
	"math"

	"modernc.org/cc/v4"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// leaves returns the expressions within an initializer, each of which knows its offset and type.
func leaves(n *cc.Initializer) []*cc.Initializer {
	if n.Case == cc.InitializerExpr {
		return []*cc.Initializer{n}
	}
	return listLeaves(n.InitializerList)
}

func listLeaves(list *cc.InitializerList) (all []*cc.Initializer) {
	for ; list != nil; list = list.InitializerList {
		all = append(all, leaves(list.Initializer)...)
	}
	return all
}

// initialize returns the steps that give an object the value of a braced initializer.
func (b *builder) initialize(object *ir.Expr, leaves []*cc.Initializer) []*ir.Expr {
	var steps []*ir.Expr
	covered := map[int64]int64{}
	for _, leaf := range leaves {
		t, value := b.typeOf(leaf.Type()), b.expr(leaf.AssignmentExpression)
		if f := leaf.Field(); f != nil && f.IsBitfield() {
			steps = append(steps, b.storeBits(b.bitField(object, f, leaf.Offset()), "=", value))
			continue
		}
		for i := range max(leaf.Len(), 1) {
			offset := leaf.Offset() + i*t.Size
			part := b.partAt(object, offset, t)
			if part == nil {
				part = atOffset(object, offset, t)
			}
			if t.Kind == ir.Array {
				size := ir.Number(min(t.Size, value.Type.Size))
				steps = append(steps, ir.Builtin(ir.VoidType, "tf_copy", ir.Decay(part), ir.Decay(value), size))
				continue
			}
			steps, covered[offset] = append(steps, ir.Assign(part, ir.Decay(value))), t.Size
		}
	}
	end := int64(0)
	for covered[end] > 0 {
		end += covered[end]
	}
	if end == object.Type.Size {
		return steps
	}
	zero := ir.Builtin(ir.VoidType, "tf_fill", ir.Address(object), ir.Number(0), ir.Number(object.Type.Size))
	return append([]*ir.Expr{zero}, steps...)
}

// partAt returns the element or member of a type at an offset, or nil.
func (b *builder) partAt(x *ir.Expr, offset int64, t *ir.Type) *ir.Expr {
	switch {
	case offset < 0 || offset >= x.Type.Size:
	case offset == 0 && x.Type.Equal(t):
		return x
	case x.Type.Kind == ir.Array:
		size := x.Type.Elem.Size
		return b.partAt(ir.Index(x, ir.Number(offset/size)), offset%size, t)
	case x.Type.Kind == ir.Struct:
		for _, f := range b.records[x.Type.Name].Fields {
			if part := b.partAt(ir.Member(x, f), offset-f.Offset, t); part != nil {
				return part
			}
		}
	}
	return nil
}

// image returns the bytes of a static variable's initializer.
func (b *builder) image(v *ir.Var, n *cc.Initializer) []byte {
	if n == nil {
		return nil
	}
	image := make([]byte, v.Type.Size)
	for _, leaf := range leaves(n) {
		t := b.typeOf(leaf.Type())
		var bytes []byte
		number, isInteger := integerValue(leaf.Value())
		float, isFloat := leaf.Value().(cc.Float64Value)
		text, isText := leaf.AssignmentExpression.Value().(cc.StringValue)
		switch {
		case leaf.Field() != nil && leaf.Field().IsBitfield():
			b.fail("the static variable %s initializes a bit-field; declare it at file scope", v.Name)
		case isText && t.Kind == ir.Array:
			bytes = []byte(text)
		case isFloat && t.Equal(ir.Float32):
			bytes = binary.LittleEndian.AppendUint32(nil, math.Float32bits(float32(float)))
		case isFloat && t.Equal(ir.Float64):
			bytes = binary.LittleEndian.AppendUint64(nil, math.Float64bits(float64(float)))
		case isInteger && (t.IsInteger() || number == 0):
			bytes = binary.LittleEndian.AppendUint64(nil, uint64(number))
		default:
			b.fail("the initializer of the static variable %s is not made of plain numbers", v.Name)
		}
		for i := range max(leaf.Len(), 1) {
			copy(image[leaf.Offset()+i*t.Size:][:t.Size], bytes)
		}
	}
	return image
}
