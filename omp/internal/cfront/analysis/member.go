package analysis

import (
	"strings"

	"modernc.org/cc/v4"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

func isMember(n *cc.PostfixExpression) bool {
	return n.Case == cc.PostfixExpressionSelect || n.Case == cc.PostfixExpressionPSelect
}

// member returns x.name or p->name, which is either an lvalue or a bit-field.
func (b *builder) member(n *cc.PostfixExpression) (*ir.Expr, *bitField) {
	x, t := b.expr(n.PostfixExpression), n.PostfixExpression.Type()
	if n.Case == cc.PostfixExpressionPSelect {
		x, t = ir.Deref(ir.Decay(x)), t.Decay().(*cc.PointerType).Elem()
	}
	if whole := b.typeOf(t); !x.Type.Equal(whole) { // the pointer was declared while its struct was incomplete
		x = ir.Deref(ir.Cast(ir.Address(x), ir.PointerTo(whole)))
	}
	path := fieldPath(t, n.Token2.SrcStr())
	if path == nil {
		b.fail("there is no member named %s", n.Token2.SrcStr())
	}
	for _, f := range path {
		if b.refuseAtomic(f.Declarator()); f.IsBitfield() {
			return nil, b.bitField(x, f, f.Offset())
		}
		x = ir.Member(x, ir.Field{Name: fieldName(f), Type: b.typeOf(f.Type())})
	}
	return x, nil
}

// fieldPath finds a member, through any anonymous structs and unions.
func fieldPath(t cc.Type, name string) []*cc.Field {
	for _, f := range fieldsOf(t) {
		if f.Name() == name {
			return []*cc.Field{f}
		}
		if f.Name() == "" {
			if rest := fieldPath(f.Type(), name); rest != nil {
				return append([]*cc.Field{f}, rest...)
			}
		}
	}
	return nil
}

// bitField is a bit-field, which OpenCL C lacks, as a part of an unsigned integer.
type bitField struct {
	word         *ir.Expr
	shift, width int64
	declared     *ir.Type
}

func (b *builder) bitField(whole *ir.Expr, f *cc.Field, offset int64) *bitField {
	size := f.AccessBytes()
	if size&(size-1) != 0 || offset%size != 0 {
		b.fail("the packed bit-field %s cannot be used on a device", f.Name())
	}
	word := &ir.Type{Kind: ir.Unsigned, Size: size, Align: size}
	return &bitField{atOffset(whole, offset, word), int64(f.OffsetBits()), f.ValueBits(), b.typeOf(f.Type())}
}

func atOffset(whole *ir.Expr, offset int64, t *ir.Type) *ir.Expr {
	bytes := ir.Cast(ir.Address(whole), ir.PointerTo(ir.Char))
	return ir.Deref(ir.Cast(ir.Add(bytes, ir.Number(offset)), ir.PointerTo(t)))
}

func (f *bitField) load() *ir.Expr {
	top := ir.Binary(ir.Cast(f.word, ir.Ulong), "<<", ir.Number(64-f.shift-f.width))
	if f.declared.Kind == ir.Signed {
		top = ir.Cast(top, ir.Long)
	}
	t := f.declared
	if f.width < 32 {
		t = ir.Int
	}
	return ir.Cast(ir.Binary(top, ">>", ir.Number(64-f.width)), t)
}

func (b *builder) storeBits(f *bitField, op string, y *ir.Expr) *ir.Expr {
	before, word := b.once(f.word)
	f.word = word
	if op != "=" {
		y = ir.Binary(f.load(), strings.TrimSuffix(op, "="), y)
	}
	mask := ir.Integer(ir.Ulong, int64(^uint64(0)>>(64-f.width)<<f.shift))
	value := b.temporary("bits", f.declared)
	bits := ir.Binary(ir.Binary(ir.Cast(value, ir.Ulong), "<<", ir.Number(f.shift)), "&", mask)
	store := ir.Assign(word, ir.Binary(ir.Binary(word, "&", ir.Unary("~", mask)), "|", bits))
	return before(ir.Binary(ir.Binary(ir.Assign(value, y), ",", store), ",", f.load()))
}
