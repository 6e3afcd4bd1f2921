package raise

import (
	"math/bits"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

func addressOf(object *ir.Expr) *ir.Expr { return ir.Cast(ir.Address(object), bytePointer) }

// variableAt returns the variable whose address an expression is, or nil.
func variableAt(address *ir.Expr) *ir.Var {
	if address.Op == ir.OpCast {
		address = address.Args[0]
	}
	if address.Op != ir.OpAddress {
		return nil
	}
	return address.Args[0].Var
}

// Temporary returns a new variable in memory. It will be declared in the innermost scope that holds all its mentions.
func (f *frame) Temporary(name string, t *ir.Type) *ir.Expr {
	return ir.Ref(f.newLocal(name, t, &local{kind: memory}))
}

// isPlain reports whether t is a scalar of 8, 16, 32 or 64 bits, which a C variable holds without spare bits.
func isPlain(t *llvm.Type) bool {
	return t.IsScalar() && t.Bits >= 8 && t.Bits <= 64 && bits.OnesCount64(uint64(t.Bits)) == 1
}

// storageType returns the type of a variable that has room for count objects of type t.
func (f *frame) storageType(t *llvm.Type, count, align int64) *ir.Type {
	if isPlain(t) && count == 1 {
		return f.typeOf(t)
	}
	if count < 0 || count > maxObjectBytes/max(t.Size(), 1) {
		return f.bytesType(-1, 1)
	}
	return f.bytesType(count*t.Size(), max(align, t.Align()))
}

// allocate declares a variable that lives as long as the frame, and returns its address.
func (f *frame) allocate(name string, t *llvm.Type, count, align int64) *ir.Expr {
	v := f.Temporary(name, f.storageType(t, count, align))
	if align > v.Type.Align {
		v.Var.Align = align
	}
	f.here.steps = append(f.here.steps, step{begins: v.Var})
	return addressOf(v)
}

// allocateFixed creates the variable for an alloca of constant size, starting its lifetime at the current node. It does
// nothing for an alloca of variable size.
func (f *frame) allocateFixed(i *llvm.Instruction) {
	count, fixed := int64(1), true
	if len(i.Args) > 0 {
		count, fixed = i.Args[0].Constant()
	}
	if fixed {
		f.values[i.Result] = value{f.allocate(sourceName(i.Result), i.Type, count, i.Align)}
	}
}

// allocateVariable declares an array of variable length, unless the alloca already has a variable.
func (f *frame) allocateVariable(i *llvm.Instruction) value {
	if f.accumulates(i) {
		f.fail("alloca in a loop is not available on a device; use a variable-length array or malloc")
	}
	if f.values[i.Result] != nil {
		return nil
	}
	element := f.storageType(i.Type, 1, 1)
	count := f.pin(cast(widthOf(i.Args[0].Type).unsigned(f.scalar(i.Args[0])), ir.Long))
	v := f.NewVar(sourceName(i.Result), ir.PointerTo(element))
	v.Count, f.inMemory[v], f.arrays[i.Result] = count, true, v
	if i.Align > element.Align {
		v.Align = i.Align
	}
	f.add(ir.Let(v, nil))
	return value{f.keep(ir.Cast(ir.Ref(v), bytePointer))}
}

// accumulates reports whether i is a call of C's alloca function in a loop. Each iteration would need new storage, but
// the translation would give all of them the same. Clang compiles that function to an alloca of i8 with the stack's
// alignment, whereas it names the alloca of a variable-length array "vla".
func (f *frame) accumulates(i *llvm.Instruction) bool {
	if len(i.Args) == 0 || i.Type.Kind != llvm.Integer || i.Type.Bits != 8 || i.Align < 16 || strings.HasPrefix(i.Result.Name, "vla") {
		return false
	}
	return slices.ContainsFunc(reversePostorder(i.Block, (*llvm.Block).Successors), func(b *llvm.Block) bool {
		return slices.Contains(b.Successors(), i.Block)
	})
}

// elementAddress translates getelementptr. A variable index into an array of numbers becomes arithmetic on a pointer to
// the number type, so that it can later be written as a subscript. All other offsets are counted in bytes.
func (f *frame) elementAddress(i *llvm.Instruction) *ir.Expr {
	address, t, bytes := f.scalar(i.Args[0]), i.Type, int64(0)
	if strings.HasPrefix(i.Args[0].Name, "vtable") && t.Kind == llvm.Pointer && len(i.Args) == 2 && i.Args[1].Int == -1 {
		f.fail("typeid of an object with virtual functions is not available on a device")
	}
	for k, operand := range i.Args[1:] {
		index := widthOf(operand.Type).signed(f.scalar(operand))
		n, known := index.Constant()
		if k > 0 && t.Kind == llvm.Struct {
			member, start := t.Member(n)
			t, bytes = member, bytes+start
			continue
		}
		if k > 0 {
			t = t.Elem
		}
		if known {
			bytes += n * t.Size()
			continue
		}
		unit, base := ir.Char, t
		for base.Kind == llvm.Array {
			base = base.Elem
		}
		if isPlain(base) && base.Kind != llvm.Pointer && base.Name != "bfloat" {
			unit = f.typeOf(base)
		}
		if stride := t.Size() / unit.Size; stride != 1 {
			index = ir.Binary(cast(index, ir.Long), "*", ir.Number(stride))
		}
		if isNull(address) { // C allows no arithmetic on a null pointer
			address = toPointer(wrapping(cast(index, ir.Long), "*", ir.Number(unit.Size)))
		} else {
			address = ir.Cast(ir.Binary(ir.Cast(address, ir.PointerTo(unit)), "+", index), bytePointer)
		}
	}
	if isNull(address) {
		return toPointer(ir.Integer(ir.Long, bytes))
	}
	return offset(address, bytes)
}

// access is how memory is read or written.
type access struct {
	align    int64
	volatile bool
	tag      string // the name of the accessed type in the !tbaa tag, or ""
}

func accessOf(i *llvm.Instruction, t *llvm.Type) access {
	how := access{align: i.Align, volatile: i.Flags.Has("volatile")}
	if how.align == 0 {
		how.align = t.Align()
	}
	if t.IsScalar() {
		how.tag = i.AccessedType()
	}
	return how
}

// at returns the access of the part at byte offset start, whose alignment may be smaller.
func (a access) at(start int64) access {
	if start != 0 {
		a.align = min(a.align, start&-start)
	}
	return a
}

var taggedTypes = map[string]*ir.Type{
	"short": short, "int": ir.Int, "long": ir.Long, "long long": ir.Long, "float": ir.Float32, "double": ir.Float64,
}

// object returns the lvalue of type t at address. It is written as a subscript only if t is char or the !tbaa tag
// confirms t, since a subscript tells the OpenCL compiler that no access of another type aliases it.
func (a access) object(address *ir.Expr, t *ir.Type) *ir.Expr {
	if v := variableAt(address); v != nil && v.Type.Equal(t) && !a.volatile {
		return ir.Ref(v)
	}
	pointer := ir.PointerTo(t)
	pointer.Volatile = a.volatile
	if tagged := taggedTypes[a.tag]; tagged != nil && tagged.Equal(t) || t.Equal(ir.Char) {
		return subscript(ir.Cast(address, pointer))
	}
	return ir.Deref(ir.Cast(address, pointer))
}

// pieces splits a scalar into integers that can each be accessed directly. It is for a scalar whose size or alignment
// rules out a single access.
func (a access) pieces(t *llvm.Type) (all []leaf) {
	for start := int64(0); start < t.StoreSize(); {
		size := min(a.at(start).align, 1<<(bits.Len64(uint64(t.StoreSize()-start))-1))
		all, start = append(all, leaf{llvm.IntegerType(8 * size), start}), start+size
	}
	return all
}

func (f *frame) memoryLeaves(t *llvm.Type) []leaf {
	if t.Kind == llvm.Vector && !isPlain(t.Elem) && t.Elem.Bits < 64 {
		f.fail("a device cannot keep a vector of the type %v in memory", t)
	}
	return f.leaves(t)
}

func (f *frame) load(address *ir.Expr, t *llvm.Type, how access) (result value) {
	for _, part := range f.memoryLeaves(t) {
		held, at, how := f.typeOf(part.Type), offset(address, part.offset), how.at(part.offset)
		switch {
		case !part.IsScalar() && how.align < held.Align:
			whole := f.Temporary("aggregate", held)
			f.copyBytes(addressOf(whole), at, ir.Number(part.Size()), how.align)
			result = append(result, f.let(whole))
		case !part.IsScalar(), isPlain(part.Type) && how.align >= held.Size:
			result = append(result, f.let(how.object(at, held)))
		default:
			var whole *ir.Expr
			w := widthOf(part.Type)
			for _, piece := range how.pieces(part.Type) {
				loaded := f.let(access{volatile: how.volatile}.object(offset(at, piece.offset), f.typeOf(piece.Type)))
				whole = or(whole, shifted(cast(widthOf(piece.Type).unsigned(loaded), w.word()), 8*piece.offset))
			}
			result = append(result, f.let(fromBits(w.truncate(whole), part.Type)))
		}
	}
	return result
}

func (f *frame) store(address *ir.Expr, x value, t *llvm.Type, how access) {
	for k, part := range f.memoryLeaves(t) {
		held, at, how := f.typeOf(part.Type), offset(address, part.offset), how.at(part.offset)
		switch {
		case !part.IsScalar() && how.align < held.Align:
			whole := f.Temporary("aggregate", held)
			f.do(ir.Assign(whole, x[k]))
			f.copyBytes(at, addressOf(whole), ir.Number(part.Size()), how.align)
		case !part.IsScalar(), isPlain(part.Type) && how.align >= held.Size:
			f.do(ir.Assign(how.object(at, held), x[k]))
		default:
			whole := f.let(widthOf(part.Type).unsigned(toBits(x[k])))
			for _, piece := range how.pieces(part.Type) {
				to := access{volatile: how.volatile}.object(offset(at, piece.offset), f.typeOf(piece.Type))
				f.do(ir.Assign(to, cast(shifted(whole, -8*piece.offset), to.Type)))
			}
		}
	}
}

func (f *frame) loadInstruction(i *llvm.Instruction) value {
	if i.Args[0].Kind == llvm.Symbol && i.Result.Type.Kind == llvm.Pointer {
		if known := f.knownPointer(i.Args[0].Name); known != nil {
			return value{known}
		}
	}
	if i.Flags.Has("atomic") {
		return value{f.atomic("__atomic_load_n", i, i.Result.Type, i.Args[0])}
	}
	return f.load(f.scalar(i.Args[0]), i.Result.Type, accessOf(i, i.Result.Type))
}

func (f *frame) storeInstruction(i *llvm.Instruction) {
	switch stored, t := i.Args[0], i.Args[0].Type; {
	case i.Flags.Has("atomic"):
		f.atomic("__atomic_store_n", i, t, i.Args[1], toBits(f.scalar(stored)))
	case stored.Kind == llvm.Undefined:
	case stored.Kind == llvm.Zero && f.isLarge(t):
		f.do(ir.Builtin(bytePointer, "tf_fill", f.scalar(i.Args[1]), ir.Number(0), ir.Number(t.Size())))
	default:
		f.store(f.scalar(i.Args[1]), f.value(stored), t, accessOf(i, t))
	}
}

// maxAssignedBytes is the largest size that is copied by a struct assignment rather than by a loop. A compiler may
// unroll such an assignment.
const maxAssignedBytes = 256

// copyBytes copies size bytes between two places that are identical or disjoint. Both addresses are aligned to align.
func (f *frame) copyBytes(to, from, size *ir.Expr, align int64) {
	switch n, known := size.Constant(); {
	case known && n == 0:
	case known && n > 0 && n <= maxAssignedBytes:
		t := f.bytesType(n, min(align, n&-n))
		f.do(ir.Assign(access{}.object(to, t), access{}.object(from, t)))
	default:
		f.do(ir.Builtin(bytePointer, "tf_copy", to, from, size))
	}
}
