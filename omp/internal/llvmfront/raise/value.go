package raise

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/x448/float16"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// value is the translation of an LLVM value: one expression for each leaf of its type. Each expression is cheap to
// evaluate and always gives the same result. The leaves are represented as follows:
//
//   - An integer is held sign-extended in the smallest signed type with room for it, but an i1 is an int that is 0 or
//     1.
//   - A half is held as its bits, in a short.
//   - A pointer is a char *.
//   - An aggregate with more than maxLeaves scalars is one leaf: a struct of bytes.
type value []*ir.Expr

// leaf is a part of an LLVM type that is held in one variable, with its byte offset. Normally it is a scalar: the type
// { i32, [2 x float] } has three leaves.
type leaf struct {
	*llvm.Type
	offset int64
}

const (
	maxLeaves = 64
	// maxObjectBytes is the size of the largest variable or value.
	maxObjectBytes = 1 << 40
)

func isWide(t *llvm.Type) bool { return t.Kind == llvm.Integer && t.Bits > 64 }

func isHalf(t *llvm.Type) bool { return t.Kind == llvm.Floating && t.Bits == 16 }

// countLeaves returns the number of scalars in a type, or any number above maxLeaves if it has more.
func (r *raiser) countLeaves(t *llvm.Type) int64 {
	switch {
	case isWide(t):
		return 2
	case t.IsScalar():
		return 1
	case t.Kind == llvm.Array, t.Kind == llvm.Vector:
		return min(t.Len, maxLeaves+1) * min(r.countLeaves(t.Elem), maxLeaves+1)
	}
	count, known := r.leafCounts[t]
	if !known {
		for _, field := range t.Fields {
			count += r.countLeaves(field)
		}
		count = min(count, maxLeaves+1)
		r.leafCounts[t] = count
	}
	return count
}

func (f *frame) isLarge(t *llvm.Type) bool { return f.countLeaves(t) > maxLeaves }

func (f *frame) leaves(t *llvm.Type) (all []leaf) {
	switch {
	case isWide(t) && t.Bits > 128:
		f.fail("a device has no integers of %d bits", t.Bits)
	case isWide(t):
		return []leaf{{llvm.IntegerType(64), 0}, {llvm.IntegerType(t.Bits - 64), 8}}
	case t.Kind == llvm.Vector && (f.isLarge(t) || isWide(t.Elem)):
		f.fail("a device has no vectors of the type %v", t)
	case t.IsScalar(), f.isLarge(t):
		return []leaf{{t, 0}}
	case f.countLeaves(t) == 0:
		return nil
	}
	for i := range t.Count() {
		member, start := t.Member(i)
		for _, part := range f.leaves(member) {
			all = append(all, leaf{part.Type, start + part.offset})
		}
	}
	return all
}

func integerType(bits int64) *ir.Type {
	switch {
	case bits > 32:
		return ir.Long
	case bits > 16, bits == 1:
		return ir.Int
	case bits > 8:
		return short
	}
	return ir.Char
}

// typeOf returns the type that holds a leaf.
func (f *frame) typeOf(t *llvm.Type) *ir.Type {
	switch {
	case t.Kind == llvm.Integer:
		return integerType(t.Bits)
	case t.Kind == llvm.Pointer:
		return bytePointer
	case t.Kind != llvm.Floating:
		return f.bytesType(t.Size(), t.Align())
	case t.Bits == 32:
		return ir.Float32
	case t.Bits == 64:
		return ir.Float64
	case t.Name == "half":
		return short
	case t.Bits == 16:
		f.fail("a device has no bfloat16")
	}
	f.fail("a device has no long double, nor any other floating type of more than 64 bits")
	return nil
}

// maxRecordAlignment is the strictest alignment that a driver is trusted to give a struct.
const maxRecordAlignment = 16

// bytesType returns a struct type that holds an array of at least size bytes.
func (f *frame) bytesType(size, align int64) *ir.Type {
	if size < 0 || size > maxObjectBytes {
		f.fail("an object on a device may have at most %d bytes", int64(maxObjectBytes))
	}
	align = min(max(align, 1), maxRecordAlignment)
	size = (max(size, 1) + align - 1) / align * align
	return f.record(&ir.Record{
		Name: fmt.Sprintf("bytes%d_%d", size, align), Size: size, Align: align,
		Fields: []ir.Field{{Name: "bytes", Type: ir.ArrayOf(unsignedType(1), size)}},
	})
}

// record adds a record to the module unless it has one by that name, and returns its type.
func (r *raiser) record(record *ir.Record) *ir.Type {
	if r.recordTypes[record.Name] == nil {
		r.recordTypes[record.Name] = &ir.Type{Kind: ir.Struct, Name: record.Name, Size: record.Size, Align: record.Align}
		r.IR.Records = append(r.IR.Records, record)
	}
	return r.recordTypes[record.Name]
}

// scalar returns the value of an operand that has one leaf.
func (f *frame) scalar(v *llvm.Value) *ir.Expr {
	parts := f.value(v)
	if len(parts) != 1 {
		f.fail("a device cannot use a value of the type %v here", v.Type)
	}
	return parts[0]
}

func (f *frame) value(v *llvm.Value) (parts value) {
	switch {
	case v.Kind == llvm.Local:
		if f.values[v] == nil && f.countLeaves(v.Type) > 0 {
			f.fail("LLVM's value %%%s is used where a device does not have it", v.Name)
		}
		return f.values[v]
	case v.Kind == llvm.Symbol:
		return value{f.symbolAddress(v.Name)}
	case v.Kind == llvm.Expression:
		return f.evaluate(v.Def)
	case f.isLarge(v.Type):
		return f.load(f.constantAddress(v), v.Type, access{align: v.Type.Align()})
	}
	leaves := f.leaves(v.Type)
	for _, part := range leaves {
		f.typeOf(part.Type) // fails, naming the type, if a device does not have it
	}
	switch v.Kind {
	case llvm.Whole:
		if isWide(v.Type) {
			return f.truncatePair(pair{ulong(v.Int), ulong(v.Int >> 63)}, v.Type)
		}
		return value{widthOf(v.Type).constant(v.Int)}
	case llvm.Real:
		return value{realConstant(v)}
	case llvm.Zero, llvm.Undefined:
		for _, part := range leaves {
			parts = append(parts, zeroOf(f.typeOf(part.Type)))
		}
	case llvm.Aggregate:
		for _, element := range v.Elements {
			parts = append(parts, f.value(element)...)
		}
	case llvm.Text:
		for _, c := range v.Bytes {
			parts = append(parts, cast(ir.Number(int64(c)), ir.Char))
		}
	default:
		f.fail("a device cannot use this constant of the type %v", v.Type)
	}
	return parts
}

func zeroOf(t *ir.Type) *ir.Expr {
	switch t.Kind {
	case ir.Pointer:
		return null()
	case ir.Float:
		return floating(t, 0)
	}
	return ir.Integer(t, 0)
}

// floatingBits returns the bits of a constant. LLVM writes a NaN of any type as a double with the same leading bits.
func floatingBits(v *llvm.Value) uint64 {
	wide := math.Float64bits(v.Float)
	switch isNaN := math.IsNaN(v.Float); {
	case v.Type.Bits == 64:
		return wide
	case v.Type.Bits == 32 && isNaN:
		return wide>>63<<31 | wide>>29&(1<<31-1)
	case v.Type.Bits == 32:
		return uint64(math.Float32bits(float32(v.Float)))
	case isNaN:
		return wide>>63<<15 | wide>>42&(1<<15-1)
	}
	return uint64(float16.Fromfloat32(float32(v.Float)).Bits())
}

func realConstant(v *llvm.Value) *ir.Expr {
	switch {
	case isHalf(v.Type), math.IsNaN(v.Float):
		return fromBits(cast(ir.Integer(ir.Long, int64(floatingBits(v))), integerType(v.Type.Bits)), v.Type)
	case v.Type.Bits == 32:
		return floating(ir.Float32, v.Float)
	}
	return floating(ir.Float64, v.Float)
}

// floating returns the literal for x, which must not be NaN, with enough digits to represent it exactly.
func floating(t *ir.Type, x float64) *ir.Expr {
	switch {
	case math.IsInf(x, 1):
		return ir.Cast(&ir.Expr{Op: ir.OpLiteral, Type: ir.Float32, Text: "INFINITY"}, t)
	case math.IsInf(x, -1):
		return ir.Unary("-", floating(t, -x))
	}
	text := strconv.FormatFloat(x, 'g', -1, int(8*t.Size))
	if !strings.ContainsAny(text, ".e") {
		text += ".0"
	}
	return &ir.Expr{Op: ir.OpLiteral, Type: t, Text: text}
}

// elementOf returns the element type of a vector, and any other type unchanged.
func elementOf(t *llvm.Type) *llvm.Type {
	if t.Kind == llvm.Vector {
		return t.Elem
	}
	return t
}

// elementwise applies an operation to scalar operands, or to each element of vector operands. A scalar operand among
// vectors is used for every element.
func (f *frame) elementwise(operands []*llvm.Value, apply func(x []*ir.Expr) *ir.Expr) (result value) {
	values, length := make([]value, len(operands)), 0
	for i, operand := range operands {
		if isWide(operand.Type) {
			f.fail("a device cannot do this with integers of %d bits", operand.Type.Bits)
		}
		values[i] = f.value(operand)
		length = max(length, len(values[i]))
	}
	for k := range length {
		x := make([]*ir.Expr, len(values))
		for i, v := range values {
			x[i] = v[k%len(v)]
		}
		result = append(result, f.let(apply(x)))
	}
	return result
}
