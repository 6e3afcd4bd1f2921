package format1

import (
	"bytes"
	"encoding/gob"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir/stored/schema"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Read decodes the gob of a format 1 module, and converts it to the schema of format 2.
func Read(data []byte) (*schema.Module, error) {
	var m module
	if err := gob.NewDecoder(bytes.NewReader(data)).Decode(&m); err != nil {
		return nil, err
	}
	c := converter{Builder: schema.NewBuilder(), internalSuffix: "." + m.ID}
	return c.Finish(&schema.Module{
		Id:        c.Text(m.ID),
		Regions:   schema.Each(m.Regions, c.region),
		Functions: schema.Each(m.Funcs, c.function),
		Statics:   schema.Each(m.Statics, c.static),
		Globals:   schema.Each(m.Globals, c.hostVariable),
		Records:   schema.Each(m.Records, c.record),
		Variants:  schema.Each(slices.DeleteFunc(m.Variants, variant.neverOnDevice), c.variant),
		FastMath:  m.Math.Fast,
		Contract:  m.Math.Contract,
	}), nil
}

type converter struct {
	*schema.Builder
	internalSuffix string
}

func (c converter) position(at position) *schema.Position { return c.Position(source.Position(at)) }

func (c converter) region(r *region) *schema.Region {
	return &schema.Region{Name: c.Text(r.Name), At: c.position(r.At), Captures: schema.Each(r.Captures, c.capture), Body: c.body(r.Body)}
}

func (c converter) capture(p *capture) *schema.Capture {
	return &schema.Capture{Variable: c.variable(p.Var), Passing: schema.Capture_Passing(p.Passing), Biased: p.Biased, ReadOnce: p.ReadOnce}
}

// function converts a function. Format 1 does not record weak or inline linkage, so every function that is not static
// becomes external.
func (c converter) function(f *function) *schema.Function {
	converted := &schema.Function{
		Symbol: c.Text(f.Symbol), Name: c.Text(f.Name), At: c.position(f.At),
		Result: c.dataType(f.Result), Parameters: schema.Each(f.Params, c.variable), Body: c.body(f.Body),
	}
	if strings.HasSuffix(f.Symbol, c.internalSuffix) {
		converted.Linkage = schema.Function_INTERNAL
	}
	if f.Fault != nil {
		converted.Fault = &schema.Fault{At: c.position(f.Fault.Position), Reason: c.Text(f.Fault.Reason)}
	}
	return converted
}

func (c converter) static(s *static) *schema.Static {
	return &schema.Static{Symbol: c.Text(s.Symbol), Size: s.Size, Initial: s.Bytes}
}

// hostVariable converts a variable. Format 1 does not record whether the module defines it, but Zero (a definition
// without an initializer) implies that it does.
func (c converter) hostVariable(v *hostVariable) *schema.HostVariable {
	return &schema.HostVariable{Symbol: c.Text(v.Symbol), Name: c.Text(v.Name), Resident: v.Resident, Zero: v.Zero, Defined: v.Zero}
}

func (c converter) record(r *record) *schema.Record {
	fields := schema.Each(r.Fields, func(f field) *schema.Field {
		return &schema.Field{Name: c.Text(f.Name), Type: c.dataType(f.Type), Offset: f.Offset}
	})
	return &schema.Record{Name: c.Text(r.Name), Union: r.Union, Size: r.Size, Align: r.Align, Fields: fields}
}

func (v variant) neverOnDevice() bool {
	return slices.ContainsFunc(v.Selector, func(t trait) bool { return !t.holdsOnDevice() })
}

// holdsOnDevice reports whether the trait matches a device, by the rules of the release that wrote format 1.
func (t trait) holdsOnDevice() bool {
	requirements := []string{"unified_address", "dynamic_allocators"}
	var offered []string
	switch t.Set {
	case "device", "target_device":
		if t.Name == "device_num" {
			return true
		}
		offered = map[string][]string{"kind": {"any", "nohost"}, "arch": {"opencl"}}[t.Name]
	case "implementation":
		if slices.Contains(requirements, t.Name) {
			return true
		}
		offered = map[string][]string{"vendor": {"tofrom", "unknown"}, "requires": requirements}[t.Name]
	default:
		return true
	}
	return offered != nil && !slices.ContainsFunc(t.Properties, func(p string) bool { return !slices.Contains(offered, p) })
}

func (c converter) variant(v variant) *schema.Variant {
	converted := &schema.Variant{Base: c.Text(v.Base), Symbol: c.Text(v.Symbol)}
	for _, t := range v.Selector {
		converted.Score += int64(t.Score)
		switch t.Set {
		case "construct":
			converted.Constructs = append(converted.Constructs, c.Text(t.Name))
		case "device", "target_device":
			converted.DeviceWeight += 1 << map[string]int{"arch": 1, "isa": 2}[t.Name]
		}
	}
	return converted
}

func (c converter) dataType(t *dataType) uint32 {
	if t == nil {
		return 0
	}
	return c.Type(&schema.Type{
		Kind: schema.Type_Kind(t.Kind), Size: t.Size, Align: t.Align, Element: c.dataType(t.Elem), Length: t.Len, Name: c.Text(t.Name),
	})
}

func (c converter) variable(v *variable) uint32 {
	if v == nil {
		return 0
	}
	return c.Variable(&schema.Variable{
		Id: int64(v.ID), Name: c.Text(v.Name), Type: c.dataType(v.Type), Symbol: c.Text(v.Symbol), Count: c.expression(v.Count),
	})
}

func (c converter) expression(e *expression) uint32 {
	if e == nil {
		return 0
	}
	return c.Expression(&schema.Expression{
		Operation: schema.Expression_Operation(e.Op), Type: c.dataType(e.Type), Text: c.Text(e.Text), Variable: c.variable(e.Var),
		Arguments: schema.Each(e.Args, c.expression), Body: c.body(e.Body), At: c.position(e.At),
	})
}

func (c converter) body(statements []*statement) []uint32 {
	return schema.Each(statements, c.statement)
}

func (c converter) statement(s *statement) uint32 {
	return c.Statement(&schema.Statement{
		Kind: schema.Statement_Kind(s.Kind), At: c.position(s.At), Text: c.Text(s.Text), Variable: c.variable(s.Var),
		Expression: c.expression(s.Expr), Post: c.expression(s.Post), Body: c.body(s.Body), Else: c.body(s.Else),
		Construct: c.construct(s.Construct),
	})
}

func (c converter) construct(k *construct) *schema.Construct {
	if k == nil {
		return nil
	}
	return &schema.Construct{
		Name: c.Text(k.Name), Data: schema.Each(k.Data, c.datum), Nest: c.nest(k.Nest), If: c.expression(k.If),
		Threads: c.expression(k.Threads), Argument: c.Text(k.Argument), NoWait: k.NoWait, Traits: schema.Each(k.Traits, c.Text),
	}
}

func (c converter) datum(d *datum) *schema.Datum {
	converted := &schema.Datum{Variable: c.variable(d.Var), Step: c.expression(d.Step), Start: c.expression(d.Start), Count: c.expression(d.Count)}
	for bit := range schema.Datum_Sharing(8) {
		if d.Sharing>>bit&1 != 0 {
			converted.Sharing = append(converted.Sharing, bit)
		}
	}
	if r := d.Reducer; r != nil {
		converted.Reducer = &schema.Reducer{
			Operator: c.Text(r.Operator), Out: c.variable(r.Out), In: c.variable(r.In), Init: c.body(r.Init), Combine: c.body(r.Combine),
		}
	}
	return converted
}

func (c converter) nest(n *nest) *schema.Nest {
	if n == nil {
		return nil
	}
	return &schema.Nest{
		Levels: schema.Each(n.Levels, c.level),
		Teams:  n.Teams, Threads: n.Threads, Unbound: n.Unbound, InOrder: n.InOrder, Blocked: n.Blocked, Vector: n.Vector, Tasks: n.Tasks,
		TeamChunk: c.expression(n.TeamChunk), ThreadChunk: c.expression(n.ThreadChunk),
	}
}

func (c converter) level(l *level) *schema.Level {
	return &schema.Level{
		Variable: c.variable(l.Var), Lower: c.expression(l.Lower), Bound: c.expression(l.Bound), Step: c.expression(l.Step),
		Down: l.Down, Inclusive: l.Inclusive,
	}
}
