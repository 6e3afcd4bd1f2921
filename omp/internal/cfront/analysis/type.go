package analysis

import (
	"crypto/sha256"
	"fmt"
	"regexp"

	"modernc.org/cc/v4"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// aggregate is a struct or a union.
type aggregate interface {
	cc.Type
	NumFields() int
	FieldByIndex(int) *cc.Field
	Tag() cc.Token
}

func fieldsOf(t cc.Type) (fields []*cc.Field) {
	if record, ok := t.(aggregate); ok {
		for i := range record.NumFields() {
			if f := record.FieldByIndex(i); f != nil {
				fields = append(fields, f)
			}
		}
	}
	return fields
}

func fieldName(f *cc.Field) string {
	if f.Name() == "" {
		return fmt.Sprintf("anonymous%d", f.Index())
	}
	return f.Name()
}

func (b *builder) typeOf(t cc.Type) *ir.Type {
	sized := func(kind ir.Kind) *ir.Type { return &ir.Type{Kind: kind, Size: t.Size(), Align: int64(t.Align())} }
	switch t := t.(type) {
	case *cc.PointerType:
		return ir.PointerTo(b.typeOf(t.Elem()))
	case *cc.ArrayType:
		return b.arrayType(t)
	case *cc.EnumType:
		if b.isPacked(t) {
			b.fail("a packed enum cannot be used on a device; store it in an integer of a fixed size")
		}
		underlying := b.typeOf(t.UnderlyingType())
		if t.Min() >= 0 { // as GCC and Clang have it
			underlying.Kind = ir.Unsigned
		}
		return underlying
	case aggregate:
		record := b.record(t)
		return &ir.Type{Kind: ir.Struct, Size: record.Size, Align: record.Align, Name: record.Name}
	}
	switch kind := t.Kind(); {
	case t.VectorSize() > 0:
	case kind == cc.Void:
		return ir.VoidType
	case kind == cc.Bool:
		return sized(ir.Bool)
	case kind == cc.Float, kind == cc.Double, kind == cc.Float32, kind == cc.Float64, kind == cc.Float32x:
		return sized(ir.Float)
	case kind == cc.ComplexFloat, kind == cc.ComplexDouble:
		return sized(ir.Complex)
	case cc.IsIntegerType(t) && t.Size() <= 8 && cc.IsSignedInteger(t):
		return sized(ir.Signed)
	case cc.IsIntegerType(t) && t.Size() <= 8:
		return sized(ir.Unsigned)
	}
	opaque := sized(ir.Opaque)
	opaque.Name = t.String()
	return opaque
}

var packedEnd = regexp.MustCompile(`^[^}]*}\s*__attribute__\s*\(\([^;]*packed`)

// isPacked looks in the text, as the parser drops the attribute and gives such an enum the size of an int.
func (b *builder) isPacked(t *cc.EnumType) bool {
	values := t.Enumerators()
	return len(values) > 0 && packedEnd.MatchString(b.unit.File.Text[b.unit.Offset(values[len(values)-1]):])
}

func (b *builder) arrayType(t *cc.ArrayType) *ir.Type {
	b.captureTypedef(t)
	elem := b.typeOf(t.Elem())
	if !hasVariableLength(t) {
		return ir.ArrayOf(elem, max(t.Len(), 0))
	}
	array := ir.ArrayOf(elem, ir.VariableLength)
	if length := b.lengths[t.SizeExpression()]; length != nil {
		b.extents[array] = ir.Ref(length)
	} else {
		b.extents[array] = ir.Cast(b.value(t.SizeExpression()), ir.Long)
	}
	return array
}

func hasVariableLength(t *cc.ArrayType) bool { return t.Len() < 0 && t.SizeExpression() != nil }

// valueType is typeOf for a type that a device computes with.
func (b *builder) valueType(t cc.Type) *ir.Type { return b.usable(b.typeOf(t.Decay())) }

func (b *builder) usable(t *ir.Type) *ir.Type {
	if t.Kind == ir.Opaque {
		b.fail("OpenCL C has no type %s", t.Name)
	}
	return t
}

// refuseAtomic fails if a declarator's type is or leads to an _Atomic one, whose updates would be plain on a device.
func (b *builder) refuseAtomic(d *cc.Declarator) {
	if d == nil {
		return
	}
	atomic := d.IsAtomic()
	for t := d.Type(); t != nil; {
		atomic = atomic || t.Typedef() != nil && t.Typedef().IsAtomic()
		derived, ok := t.(interface{ Elem() cc.Type })
		if t = nil; ok {
			t = derived.Elem()
		}
	}
	if atomic {
		b.fail("%s is _Atomic, which a device lacks; use a plain type and the atomic directive", d.Name())
	}
}

// variableDimensions calls visit for each array of variable length within a type, with its depth.
func variableDimensions(t cc.Type, visit func(array *cc.ArrayType, depth int)) {
	for depth := 0; ; depth++ {
		switch x := t.(type) {
		case *cc.PointerType:
			t = x.Elem()
		case *cc.ArrayType:
			if hasVariableLength(x) {
				visit(x, depth)
			}
			t = x.Elem()
		default:
			return
		}
	}
}

// declareLengths evaluates the lengths in a declarator, which later changes to their operands must not affect.
func (b *builder) declareLengths(d *cc.Declarator, t cc.Type) (declarations []*ir.Stmt) {
	variableDimensions(t, func(array *cc.ArrayType, _ int) {
		size := array.SizeExpression()
		if b.captureTypedef(array); b.lengths[size] != nil && b.unit.Offset(size) < b.unit.Offset(d) {
			return // it is a typedef's
		}
		length := b.newVar("length", ir.Long)
		declarations, b.lengths[size] = append(declarations, ir.Let(length, b.value(size))), length
	})
	return declarations
}

// flatCount returns how many elements of type t.Flat() make up a t.
func (b *builder) flatCount(t *ir.Type) *ir.Expr {
	switch {
	case !t.IsVariable():
		return ir.Number(1)
	case t.Len == ir.VariableLength:
		return ir.Mul(b.extents[t], b.flatCount(t.Elem))
	}
	return ir.Mul(ir.Number(t.Len), b.flatCount(t.Elem))
}

func (b *builder) sizeOf(t *ir.Type) *ir.Expr {
	if t.Kind == ir.Void {
		return ir.Integer(ir.Ulong, 1)
	}
	return ir.Cast(ir.Mul(b.flatCount(t), ir.Integer(ir.Ulong, t.Flat().Size)), ir.Ulong)
}

func (b *builder) record(t aggregate) *ir.Record {
	fields, tag := fieldsOf(t), t.Tag()
	if len(fields) > 0 && b.recordsOf[fields[0]] != nil {
		return b.recordsOf[fields[0]]
	}
	record := &ir.Record{Name: tag.SrcStr(), Union: t.Kind() == cc.Union, Align: 1}
	if record.Name == "" && t.Typedef() != nil {
		record.Name = t.Typedef().Name()
	}
	if len(fields) > 0 {
		record.Size, record.Align = t.Size(), int64(t.Align())
		b.recordsOf[fields[0]] = record
	}
	layout := fmt.Sprint(record.Union, record.Size, record.Align)
	for _, f := range fields {
		layout += fmt.Sprint(" ", f.Name(), f.Offset(), f.Type())
	}
	digest := sha256.Sum256([]byte(layout))
	record.Name = fmt.Sprintf("%s_%x", record.Name, digest[:3])
	if known := b.records[record.Name]; known != nil {
		if len(fields) > 0 {
			b.recordsOf[fields[0]] = known
		}
		return known
	}
	b.records[record.Name], b.Module.Records = record, append(b.Module.Records, record)
	for _, f := range fields {
		if array, ok := f.Type().(*cc.ArrayType); ok && array.IsVLA() {
			b.fail("the member %s has a variable length", f.Name())
		}
		if !f.IsBitfield() {
			record.Fields = append(record.Fields, ir.Field{Name: fieldName(f), Type: b.typeOf(f.Type()), Offset: f.Offset()})
		}
	}
	return record
}
