package analysis

import (
	"math"
	"strconv"
	"strings"

	"modernc.org/cc/v4"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/unit"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// value returns an expression as an operand.
func (b *builder) value(n cc.ExpressionNode) *ir.Expr {
	e := ir.Decay(b.expr(n))
	b.usable(e.Type)
	return e
}

func (b *builder) condition(n cc.ExpressionNode) *ir.Expr { return truth(b.value(n)) }

// truth returns e as a truth value, which in OpenCL C cannot be floating.
func truth(e *ir.Expr) *ir.Expr {
	if e.Type.Part().Kind == ir.Float {
		return ir.Binary(e, "!=", ir.Number(0))
	}
	return e
}

// expr returns an expression in which an array is still an array.
func (b *builder) expr(n cc.ExpressionNode) *ir.Expr {
	binary := func(x cc.ExpressionNode, op cc.Token, y cc.ExpressionNode) *ir.Expr {
		return b.binary(b.value(x), op.SrcStr(), b.value(y))
	}
	switch n := unit.Unwrap(n).(type) {
	case *cc.PrimaryExpression:
		return b.primary(n)
	case *cc.PostfixExpression:
		return b.postfix(n)
	case *cc.UnaryExpression:
		return b.unary(n)
	case *cc.CastExpression:
		t := b.valueType(n.TypeName.Type())
		// This is how GCC spells DBL_MAX and its like.
		if x, ok := unit.Unwrap(n.CastExpression).(*cc.PrimaryExpression); ok && t.Kind == ir.Float &&
			x.Case == cc.PrimaryExpressionFloat && x.Type().Kind() == cc.LongDouble {
			return &ir.Expr{Op: ir.OpLiteral, Type: t, Text: strings.TrimRight(x.Token.SrcStr(), "lL")}
		}
		return ir.Cast(b.value(n.CastExpression), t)
	case *cc.MultiplicativeExpression:
		return binary(n.MultiplicativeExpression, n.Token, n.CastExpression)
	case *cc.AdditiveExpression:
		return binary(n.AdditiveExpression, n.Token, n.MultiplicativeExpression)
	case *cc.ShiftExpression:
		return binary(n.ShiftExpression, n.Token, n.AdditiveExpression)
	case *cc.RelationalExpression:
		return binary(n.RelationalExpression, n.Token, n.ShiftExpression)
	case *cc.EqualityExpression:
		return binary(n.EqualityExpression, n.Token, n.RelationalExpression)
	case *cc.AndExpression:
		return binary(n.AndExpression, n.Token, n.EqualityExpression)
	case *cc.ExclusiveOrExpression:
		return binary(n.ExclusiveOrExpression, n.Token, n.AndExpression)
	case *cc.InclusiveOrExpression:
		return binary(n.InclusiveOrExpression, n.Token, n.ExclusiveOrExpression)
	case *cc.LogicalAndExpression:
		return ir.Binary(b.condition(n.LogicalAndExpression), "&&", b.condition(n.InclusiveOrExpression))
	case *cc.LogicalOrExpression:
		return ir.Binary(b.condition(n.LogicalOrExpression), "||", b.condition(n.LogicalAndExpression))
	case *cc.ConditionalExpression:
		return b.conditional(n)
	case *cc.AssignmentExpression:
		return b.assign(n.UnaryExpression, n.Token.SrcStr(), b.value(n.AssignmentExpression))
	case *cc.ExpressionList:
		return ir.Binary(b.value(n.AssignmentExpression), ",", b.value(n.ExpressionList))
	}
	b.fail("this kind of expression cannot run on a device")
	return nil
}

func (b *builder) primary(n *cc.PrimaryExpression) *ir.Expr {
	switch n.Case {
	case cc.PrimaryExpressionIdent:
		if d, ok := n.ResolvedTo().(*cc.Declarator); ok {
			return b.variable(d)
		}
		if value, ok := integerValue(n.Value()); ok && value >= math.MinInt32 && value <= math.MaxInt32 {
			return ir.Number(value) // an enumerator is an int, even if its enum is unsigned
		}
	case cc.PrimaryExpressionStmt:
		e := &ir.Expr{Op: ir.OpBlock, Type: ir.VoidType, Body: b.items(unit.Items(n.CompoundStatement))}
		if last := len(e.Body) - 1; last >= 0 && e.Body[last].Kind == ir.Evaluate {
			e.Type = e.Body[last].Expr.Type
		}
		return e
	case cc.PrimaryExpressionGeneric:
		return b.expr(n.GenericSelection.Associated().AssignmentExpression)
	}
	if text, ok := n.Value().(cc.StringValue); ok {
		return b.text(string(text))
	}
	t := b.valueType(n.Type())
	if value, ok := integerValue(n.Value()); ok && t.IsInteger() {
		return ir.Integer(t, value)
	}
	if t.Part().Kind != ir.Float {
		b.fail("%s cannot be used on a device", cc.NodeSource(n))
	}
	// The digits are kept as written, so that they are rounded once.
	digits := strings.TrimRight(n.Token.SrcStr(), "fFiIjJ")
	for _, suffix := range []string{"f32x", "f32", "f64"} {
		digits = strings.TrimSuffix(digits, suffix)
	}
	number := &ir.Expr{Op: ir.OpLiteral, Type: t.Part(), Text: digits}
	if t.Kind == ir.Complex {
		return ir.MakeComplex(t, ir.Number(0), number)
	}
	return number
}

// text returns a string literal as an array in device memory.
func (b *builder) text(bytes string) *ir.Expr {
	v := b.newVar("string", ir.ArrayOf(ir.Char, int64(len(bytes))))
	b.static(v, []byte(bytes))
	return ir.Ref(v)
}

func (b *builder) static(v *ir.Var, bytes []byte) {
	v.Symbol = v.Name + "." + strconv.Itoa(v.ID) + "." + b.Module.ID
	b.Module.Statics = append(b.Module.Statics, &ir.Static{Symbol: v.Symbol, Size: v.Type.Size, Bytes: bytes})
}

func (b *builder) postfix(n *cc.PostfixExpression) *ir.Expr {
	switch n.Case {
	case cc.PostfixExpressionIndex:
		x, i := b.value(n.PostfixExpression), b.value(n.ExpressionList)
		if i.Type.Kind == ir.Pointer {
			x, i = i, x
		}
		return b.index(x, i)
	case cc.PostfixExpressionCall:
		return b.call(n)
	case cc.PostfixExpressionSelect, cc.PostfixExpressionPSelect:
		member, bits := b.member(n)
		if bits != nil {
			return bits.load()
		}
		return member
	case cc.PostfixExpressionInc, cc.PostfixExpressionDec:
		op, undo := "+=", "-"
		if n.Case == cc.PostfixExpressionDec {
			op, undo = "-=", "+"
		}
		e := b.assign(n.PostfixExpression, op, ir.Number(1))
		if e.Op == ir.OpAssign && e.Text == op && e.Args[1].Is(1) {
			return &ir.Expr{Op: ir.OpPostfix, Type: e.Type, Text: n.Token.SrcStr(), Args: e.Args[:1]}
		}
		if e.Type.Kind == ir.Pointer {
			return b.binary(e, undo, ir.Number(1))
		}
		old := b.temporary("old", e.Type)
		return ir.Binary(ir.Binary(ir.Assign(old, b.value(n.PostfixExpression)), ",", e), ",", old)
	}
	literal := b.temporary("literal", b.typeOf(n.Type().Undecay()))
	e := ir.Address(literal)
	steps := b.initialize(literal, listLeaves(n.InitializerList))
	for i := len(steps) - 1; i >= 0; i-- {
		e = ir.Binary(steps[i], ",", e)
	}
	return ir.Deref(e)
}

func (b *builder) temporary(name string, t *ir.Type) *ir.Expr {
	v := b.newVar(name, t)
	b.pending = append(b.pending, ir.Let(v, nil))
	return ir.Ref(v)
}

func (b *builder) index(x, i *ir.Expr) *ir.Expr {
	if x = ir.Decay(x); x.Type.Elem.IsVariable() {
		return ir.Deref(b.binary(x, "+", i))
	}
	return ir.Index(x, i)
}

func (b *builder) unary(n *cc.UnaryExpression) *ir.Expr {
	switch n.Case {
	case cc.UnaryExpressionInc:
		return b.assign(n.UnaryExpression, "+=", ir.Number(1))
	case cc.UnaryExpressionDec:
		return b.assign(n.UnaryExpression, "-=", ir.Number(1))
	case cc.UnaryExpressionAddrof:
		return ir.Address(b.expr(n.CastExpression))
	case cc.UnaryExpressionDeref:
		return ir.Deref(b.value(n.CastExpression))
	case cc.UnaryExpressionNot:
		return ir.Unary("!", b.condition(n.CastExpression))
	case cc.UnaryExpressionPlus, cc.UnaryExpressionMinus, cc.UnaryExpressionCpl:
		return ir.Unary(n.Token.SrcStr(), b.value(n.CastExpression))
	case cc.UnaryExpressionReal:
		return ir.RealPart(b.value(n.UnaryExpression))
	case cc.UnaryExpressionImag:
		return ir.ImaginaryPart(b.value(n.UnaryExpression))
	case cc.UnaryExpressionSizeofExpr:
		if array, ok := n.UnaryExpression.Type().Undecay().(*cc.ArrayType); ok && array.IsVLA() {
			return b.sizeOf(b.expr(n.UnaryExpression).Type)
		}
	case cc.UnaryExpressionSizeofType:
		return b.sizeOf(b.typeOf(n.TypeName.Type()))
	}
	size, ok := integerValue(n.Value())
	if !ok {
		b.fail("%s cannot be used on a device", n.Token.SrcStr())
	}
	return ir.Integer(ir.Ulong, size)
}

func (b *builder) binary(x *ir.Expr, op string, y *ir.Expr) *ir.Expr {
	if y.Type.Kind == ir.Pointer && x.Type.Kind != ir.Pointer {
		if op == "+" {
			x, y = y, x
		} else {
			x = ir.Cast(x, y.Type)
		}
	}
	switch {
	case x.Type.Kind != ir.Pointer:
		return ir.Binary(x, op, y)
	case op != "+" && op != "-":
		return ir.Binary(x, op, ir.Cast(y, x.Type))
	case y.Type.Kind != ir.Pointer:
		return ir.Binary(x, op, ir.Mul(y, b.flatCount(x.Type.Elem)))
	case x.Type.Elem.IsVariable():
		return ir.Binary(ir.Binary(x, op, y), "/", b.flatCount(x.Type.Elem))
	}
	return ir.Binary(x, op, y)
}

func (b *builder) conditional(n *cc.ConditionalExpression) *ir.Expr {
	var x *ir.Expr
	condition := b.value(n.LogicalOrExpression)
	if n.ExpressionList == nil { // GNU's a ?: b
		x = b.temporary("tested", condition.Type)
		condition = ir.Assign(x, condition)
	} else {
		x = b.value(n.ExpressionList)
	}
	t, y := x.Type, b.value(n.ConditionalExpression)
	switch {
	case x.Type.IsNumber() && y.Type.IsNumber():
		t = ir.Common(x.Type, y.Type)
	case y.Type.Kind == ir.Void, y.Type.Kind == ir.Pointer && (t.Kind != ir.Pointer || t.Elem.Kind == ir.Void):
		t = y.Type
	}
	return ir.Conditional(t, truth(condition), x, y)
}

func (b *builder) assign(target cc.ExpressionNode, op string, y *ir.Expr) *ir.Expr {
	var x *ir.Expr
	if n, ok := unit.Unwrap(target).(*cc.PostfixExpression); ok && isMember(n) {
		var bits *bitField
		if x, bits = b.member(n); bits != nil {
			return b.storeBits(bits, op, y)
		}
	} else {
		x = b.expr(target)
	}
	switch t := b.usable(x.Type); {
	case op == "=":
		return ir.Assign(x, y)
	case t.Kind == ir.Pointer:
		return ir.Update(x, op, ir.Mul(y, b.flatCount(t.Elem)))
	case t.Kind == ir.Bool, t.Kind == ir.Complex, y.Type.Kind == ir.Complex:
		before, x := b.once(x)
		return before(ir.Assign(x, ir.Binary(x, strings.TrimSuffix(op, "="), y)))
	}
	return ir.Update(x, op, y)
}

// once returns an lvalue for x that can be evaluated again, within an expression passed through before.
func (b *builder) once(x *ir.Expr) (before func(*ir.Expr) *ir.Expr, again *ir.Expr) {
	if !x.HasEffects() {
		return func(e *ir.Expr) *ir.Expr { return e }, x
	}
	pointer := b.temporary("place", ir.PointerTo(x.Type))
	return func(e *ir.Expr) *ir.Expr { return ir.Binary(ir.Assign(pointer, ir.Address(x)), ",", e) }, ir.Deref(pointer)
}

// variable returns what a name stands for.
func (b *builder) variable(d *cc.Declarator) *ir.Expr {
	if d.Name() == "__func__" {
		return b.text(b.function + "\x00")
	}
	v := b.lookup(d)
	if v.Count != nil {
		return ir.Deref(ir.Cast(ir.Ref(v), ir.PointerTo(b.typeOf(d.Type()))))
	}
	return ir.Ref(v)
}

func (b *builder) lookup(d *cc.Declarator) *ir.Var {
	global := !d.IsParam() && (d.IsExtern() || d.LexicalScope().Parent == nil)
	if all := b.fileScope(d.Name()); global && len(all) > 0 {
		if d = all[len(all)-1]; b.definition(d.Name()) != nil {
			d = b.definition(d.Name())
		}
	}
	if v := b.vars[d]; v != nil {
		return v
	}
	declared := b.declared[d.Name()]
	switch {
	case d.Type().Kind() == cc.Function:
		b.fail("the address of %s is taken, but OpenCL C has no function pointers", d.Name())
	case d.IsThreadLocal(), global && declared.threadPrivate:
		b.fail("%s is private to a host thread and has no counterpart on a device", d.Name())
	case global && declared.hostOnly:
		b.fail("%s is declared with device_type(host)", d.Name())
	case global && (declared.target || b.region == nil):
		v := b.declare(d)
		v.Symbol = b.global(d)
		return v
	case b.region == nil:
		b.fail("%s cannot be used here on a device", d.Name())
	}
	return b.capture(d)
}

// declare makes the variable for a declarator, whose lengths must be known.
func (b *builder) declare(d *cc.Declarator) *ir.Var {
	t := d.Type()
	if d.IsParam() {
		t = t.Decay()
	}
	b.refuseAtomic(d)
	v := b.newVar(d.Name(), b.typeOf(t))
	if array := v.Type; array.IsVariable() {
		v.Type, v.Count = ir.PointerTo(array.Flat()), b.flatCount(array)
	}
	b.vars[d] = v
	return v
}
