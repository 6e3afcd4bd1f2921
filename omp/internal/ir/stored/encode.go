package stored

import (
	"fmt"
	"math/bits"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/ir/stored/schema"
)

type encoder struct {
	*schema.Builder
	firstError
	positions map[any]uint32 // the position of each node stored so far, keyed by its pointer
	depth     int
}

func toSchema(m *ir.Module) (*schema.Module, error) {
	e := &encoder{Builder: schema.NewBuilder(), positions: map[any]uint32{}}
	message := e.Finish(&schema.Module{
		Id:          e.Text(m.ID),
		Regions:     schema.Each(m.Regions, e.region),
		Functions:   schema.Each(m.Funcs, e.function),
		Statics:     schema.Each(m.Statics, e.static),
		Globals:     schema.Each(m.Globals, e.hostVariable),
		Records:     schema.Each(m.Records, e.record),
		Variants:    schema.Each(m.Variants, e.variant),
		Indirect:    schema.Each(m.Indirect, e.Text),
		FastMath:    m.Math.Fast,
		Contract:    m.Math.Contract,
		LaxAliasing: m.LaxAliasing,
	})
	return message, e.err
}

// numberOf returns the stored number of a constant.
func numberOf[Number ~int32, Constant comparable](e *encoder, table []Constant, constant Constant) Number {
	number := slices.Index(table, constant)
	if number < 0 {
		e.fail(fmt.Errorf("the %T %[1]v has no stored form", constant))
	}
	return Number(number)
}

// node returns the position of a node, and calls add to store it if it is new.
func node[T any](e *encoder, pointer *T, add func() uint32) uint32 {
	if position, known := e.positions[pointer]; known || pointer == nil || e.err != nil {
		return position
	}
	if e.depth == maxDepth {
		e.fail(errTooDeep)
		return 0
	}
	e.depth++
	position := add()
	e.depth--
	e.positions[pointer] = position
	return position
}

func (e *encoder) region(r *ir.Region) *schema.Region {
	return &schema.Region{
		Name: e.Text(r.Name), At: e.Position(r.At), Captures: schema.Each(r.Captures, e.capture), Body: e.body(r.Body), Startup: r.Startup,
	}
}

func (e *encoder) capture(c *ir.Capture) *schema.Capture {
	message := &schema.Capture{
		Variable: e.variable(c.Var), Passing: numberOf[schema.Capture_Passing](e, passings, c.Passing), Biased: c.Biased, ReadOnce: c.ReadOnce,
		Copied: c.Copied, Escapes: c.Members.Escapes, RecordSize: c.Members.RecordSize,
		UsedMembers: schema.Each(c.Members.Used, func(m ir.UsedMember) *schema.UsedMember {
			return &schema.UsedMember{Offset: m.Offset, Size: m.Size, Written: m.Written, Partly: m.Partly, IsArray: m.IsArray}
		}),
	}
	if w := c.Within; w != nil {
		message.Within = &schema.Within{Holder: uint32(w.Holder), Offset: w.Offset, Usual: w.Usual} //nolint:gosec // an index
	}
	return message
}

func (e *encoder) function(f *ir.Func) *schema.Function {
	message := &schema.Function{
		Symbol: e.Text(f.Symbol), Name: e.Text(f.Name), Linkage: numberOf[schema.Function_Linkage](e, linkages, f.Linkage),
		At: e.Position(f.At), Result: e.dataType(f.Result), Parameters: schema.Each(f.Params, e.variable), Body: e.body(f.Body),
	}
	if f.Fault != nil {
		message.Fault = &schema.Fault{At: e.Position(f.Fault.Position), Reason: e.Text(f.Fault.Reason)}
	}
	return message
}

func (e *encoder) static(s *ir.Static) *schema.Static {
	return &schema.Static{
		Symbol: e.Text(s.Symbol), Size: s.Size, Initial: s.Bytes, Align: s.Align, Relocations: schema.Each(s.Relocations, e.relocation),
	}
}

func (e *encoder) relocation(r ir.Relocation) *schema.Relocation {
	return &schema.Relocation{Offset: r.Offset, Symbol: e.Text(r.Symbol), Addend: r.Addend, Function: r.Function}
}

func (e *encoder) hostVariable(v *ir.HostVariable) *schema.HostVariable {
	return &schema.HostVariable{
		Symbol: e.Text(v.Symbol), Name: e.Text(v.Name), Resident: v.Resident, Zero: v.Zero, Defined: v.Defined, Weak: v.Weak,
		Relocations: schema.Each(v.Relocations, e.relocation),
	}
}

func (e *encoder) record(r *ir.Record) *schema.Record {
	return &schema.Record{Name: e.Text(r.Name), Union: r.Union, Size: r.Size, Align: r.Align, Fields: schema.Each(r.Fields, e.field)}
}

func (e *encoder) field(f ir.Field) *schema.Field {
	return &schema.Field{Name: e.Text(f.Name), Type: e.dataType(f.Type), Offset: f.Offset}
}

func (e *encoder) variant(v ir.Variant) *schema.Variant {
	return &schema.Variant{
		Base: e.Text(v.Base), Symbol: e.Text(v.Symbol), Constructs: schema.Each(v.Constructs, e.Text),
		Score: int64(v.Score), DeviceWeight: int64(v.DeviceWeight), Condition: e.Text(v.Condition),
	}
}

func (e *encoder) dataType(t *ir.Type) uint32 {
	return node(e, t, func() uint32 {
		return e.Type(&schema.Type{
			Kind: numberOf[schema.Type_Kind](e, typeKinds, t.Kind), Size: t.Size, Align: t.Align,
			Element: e.dataType(t.Elem), Length: t.Len, Name: e.Text(t.Name), Volatile: t.Volatile,
		})
	})
}

func (e *encoder) variable(v *ir.Var) uint32 {
	return node(e, v, func() uint32 {
		return e.Variable(&schema.Variable{
			Id: int64(v.ID), Name: e.Text(v.Name), Type: e.dataType(v.Type), Symbol: e.Text(v.Symbol), Count: e.expression(v.Count), Align: v.Align,
		})
	})
}

func (e *encoder) expression(x *ir.Expr) uint32 {
	return node(e, x, func() uint32 {
		return e.Expression(&schema.Expression{
			Operation: numberOf[schema.Expression_Operation](e, operations, x.Op), Type: e.dataType(x.Type), Text: e.Text(x.Text),
			Variable: e.variable(x.Var), Arguments: schema.Each(x.Args, e.expression), Body: e.body(x.Body),
			At: e.Position(x.At), Wraps: x.Wraps,
		})
	})
}

func (e *encoder) body(statements []*ir.Stmt) []uint32 { return schema.Each(statements, e.statement) }

func (e *encoder) statement(s *ir.Stmt) uint32 {
	return node(e, s, func() uint32 {
		return e.Statement(&schema.Statement{
			Kind: numberOf[schema.Statement_Kind](e, statementKinds, s.Kind), At: e.Position(s.At), Text: e.Text(s.Text),
			Variable: e.variable(s.Var), Expression: e.expression(s.Expr), Post: e.expression(s.Post),
			Body: e.body(s.Body), Else: e.body(s.Else), Construct: e.construct(s.Construct),
		})
	})
}

func (e *encoder) construct(c *ir.Construct) *schema.Construct {
	if c == nil {
		return nil
	}
	return &schema.Construct{
		Name: e.Text(c.Name), Data: schema.Each(c.Data, e.datum), Nest: e.nest(c.Nest), If: e.expression(c.If),
		Threads: e.expression(c.Threads), Argument: e.Text(c.Argument), NoWait: c.NoWait, Traits: schema.Each(c.Traits, e.Text),
	}
}

func (e *encoder) datum(d *ir.Datum) *schema.Datum {
	message := &schema.Datum{Variable: e.variable(d.Var), Step: e.expression(d.Step), Start: e.expression(d.Start), Count: e.expression(d.Count)}
	message.Partial = d.Partial
	for rest := uint(d.Sharing); rest != 0; rest &= rest - 1 {
		lowest := ir.Sharing(1) << bits.TrailingZeros(rest)
		message.Sharing = append(message.Sharing, numberOf[schema.Datum_Sharing](e, sharings, lowest))
	}
	if r := d.Reducer; r != nil {
		message.Reducer = &schema.Reducer{
			Operator: e.Text(r.Operator), Out: e.variable(r.Out), In: e.variable(r.In), Init: e.body(r.Init), Combine: e.body(r.Combine),
		}
	}
	return message
}

func (e *encoder) nest(n *ir.Nest) *schema.Nest {
	if n == nil {
		return nil
	}
	return &schema.Nest{
		Levels: schema.Each(n.Levels, e.level),
		Teams:  n.Teams, Threads: n.Threads, Unbound: n.Unbound, InOrder: n.InOrder, Blocked: n.Blocked, Vector: n.Vector, Tasks: n.Tasks,
		Concurrent: n.Concurrent,
		TeamChunk:  e.expression(n.TeamChunk), ThreadChunk: e.expression(n.ThreadChunk),
	}
}

func (e *encoder) level(l *ir.Level) *schema.Level {
	return &schema.Level{
		Variable: e.variable(l.Var), Lower: e.expression(l.Lower), Bound: e.expression(l.Bound), Step: e.expression(l.Step),
		Down: l.Down, Inclusive: l.Inclusive, Count: e.expression(l.Count),
	}
}
