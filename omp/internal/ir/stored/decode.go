package stored

import (
	"errors"
	"fmt"
	"math/bits"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/ir/stored/schema"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// decoder converts a schema.Module to ir. It reads the nodes in order, and a node may refer only to earlier nodes, so
// decoding needs no recursion and cannot create a cycle.
type decoder struct {
	firstError
	texts []string
	nodes []decodedNode
	used  extent // the combined extent of the nodes that the current node (or finally the module) refers to
}

type decodedNode struct {
	pointer any
	extent
}

// extent is the depth of a tree, and its number of statements and expressions, counting a shared node once for each
// use.
type extent struct{ depth, expanded int }

func fromSchema(message *schema.Module) (*ir.Module, error) {
	d := &decoder{texts: schema.Each(message.Texts, func(text []byte) string { return string(text) })}
	d.nodes = make([]decodedNode, 0, len(message.Nodes))
	for _, n := range message.Nodes {
		if d.addNode(n); d.err != nil {
			return nil, d.err
		}
	}
	m := &ir.Module{
		ID:          d.text(message.Id),
		Regions:     schema.Each(message.Regions, d.region),
		Funcs:       schema.Each(message.Functions, d.function),
		Statics:     schema.Each(message.Statics, d.static),
		Globals:     schema.Each(message.Globals, d.hostVariable),
		Records:     schema.Each(message.Records, d.record),
		Variants:    schema.Each(message.Variants, d.variant),
		Indirect:    schema.Each(message.Indirect, d.text),
		Math:        ir.Math{Fast: message.FastMath, Contract: message.Contract},
		LaxAliasing: message.LaxAliasing,
	}
	return m, d.err
}

func (d *decoder) addNode(n *schema.Node) {
	var pointer any
	own := 1
	switch n := n.Node.(type) {
	case *schema.Node_Type:
		pointer, own = d.newType(n.Type), 0
	case *schema.Node_Variable:
		pointer, own = d.newVariable(n.Variable), 0
	case *schema.Node_Expression:
		pointer = d.newExpression(n.Expression)
	case *schema.Node_Statement:
		pointer = d.newStatement(n.Statement)
	default:
		d.fail(errors.New("a node is empty"))
	}
	if d.used.depth >= maxDepth {
		d.fail(errTooDeep)
	}
	d.nodes = append(d.nodes, decodedNode{pointer, extent{d.used.depth + 1, d.used.expanded + own}})
	d.used = extent{}
}

// required returns the node at a position, counted from 1. It records an error unless that is an earlier node of type
// T.
func required[T any](d *decoder, position uint32) *T {
	var found decodedNode
	if position > 0 && int(position) <= len(d.nodes) {
		found = d.nodes[position-1]
	}
	pointer, ok := found.pointer.(*T)
	if !ok {
		d.fail(fmt.Errorf("node %d is not an earlier %T", position, pointer))
	}
	d.used = extent{max(d.used.depth, found.depth), d.used.expanded + found.expanded}
	if d.used.expanded > maxExpanded && d.err == nil {
		d.fail(fmt.Errorf("%w: it has more than %d statements and expressions", errTooLarge, maxExpanded))
	}
	return pointer
}

func optional[T any](d *decoder, position uint32) *T {
	if position == 0 {
		return nil
	}
	return required[T](d, position)
}

func list[T any](d *decoder, positions []uint32) []*T {
	return schema.Each(positions, func(position uint32) *T { return required[T](d, position) })
}

// constantOf returns the constant that a stored number stands for.
func constantOf[Constant any, Number ~int32](d *decoder, table []Constant, number Number) (constant Constant) {
	if number < 0 || int(number) >= len(table) {
		d.fail(fmt.Errorf("%w: it has the unknown %T %d", errTooNew, constant, number))
		return constant
	}
	return table[number]
}

func (d *decoder) require(holds bool, otherwise string) {
	if !holds {
		d.fail(errors.New(otherwise))
	}
}

func (d *decoder) text(position uint32) string {
	d.require(int(position) <= len(d.texts), "a text is missing")
	if position == 0 || d.err != nil {
		return ""
	}
	return d.texts[position-1]
}

func (d *decoder) position(at *schema.Position) source.Position {
	return source.Position{File: d.text(at.GetFile()), Line: int(at.GetLine())}
}

func (d *decoder) region(r *schema.Region) *ir.Region {
	return &ir.Region{
		Name: d.text(r.Name), At: d.position(r.At), Captures: schema.Each(r.Captures, d.capture), Body: list[ir.Stmt](d, r.Body), Startup: r.Startup,
	}
}

func (d *decoder) capture(c *schema.Capture) *ir.Capture {
	capture := &ir.Capture{
		Var: required[ir.Var](d, c.Variable), Passing: constantOf(d, passings, c.Passing), Biased: c.Biased, ReadOnce: c.ReadOnce,
		Copied: c.Copied,
	}
	capture.Members = ir.Members{Escapes: c.Escapes, RecordSize: c.RecordSize, Used: schema.Each(c.UsedMembers, func(m *schema.UsedMember) ir.UsedMember {
		return ir.UsedMember{Offset: m.Offset, Size: m.Size, Written: m.Written, Partly: m.Partly, IsArray: m.IsArray}
	})}
	if w := c.Within; w != nil {
		capture.Within = &ir.Within{Holder: int(w.Holder), Offset: w.Offset, Usual: w.Usual}
	}
	return capture
}

func (d *decoder) function(f *schema.Function) *ir.Func {
	function := &ir.Func{
		Symbol: d.text(f.Symbol), Name: d.text(f.Name), Linkage: constantOf(d, linkages, f.Linkage), At: d.position(f.At),
		Result: optional[ir.Type](d, f.Result), Params: list[ir.Var](d, f.Parameters), Body: list[ir.Stmt](d, f.Body),
	}
	if f.Fault != nil {
		function.Fault = &source.Error{Position: d.position(f.Fault.At), Reason: d.text(f.Fault.Reason)}
	}
	d.require(f.Result != 0 || f.Fault != nil, "a function has no result type")
	return function
}

func (d *decoder) static(s *schema.Static) *ir.Static {
	d.require(s.Size >= int64(len(s.Initial)), "a static variable is smaller than its initial value")
	d.require(s.Align >= 0 && bits.OnesCount64(uint64(s.Align)) <= 1, "an alignment is not a power of two")
	for _, r := range s.Relocations {
		d.require(r.Offset <= s.Size-devicemem.PointerSize, "a pointer lies outside its variable")
	}
	return &ir.Static{Symbol: d.text(s.Symbol), Size: s.Size, Bytes: s.Initial, Align: s.Align, Relocations: schema.Each(s.Relocations, d.relocation)}
}

func (d *decoder) relocation(r *schema.Relocation) ir.Relocation {
	d.require(r.Offset >= 0, "a pointer lies outside its variable")
	return ir.Relocation{Offset: r.Offset, Symbol: d.text(r.Symbol), Addend: r.Addend, Function: r.Function}
}

func (d *decoder) hostVariable(v *schema.HostVariable) *ir.HostVariable {
	return &ir.HostVariable{
		Symbol: d.text(v.Symbol), Name: d.text(v.Name), Resident: v.Resident, Zero: v.Zero, Defined: v.Defined, Weak: v.Weak,
		Relocations: schema.Each(v.Relocations, d.relocation),
	}
}

func (d *decoder) record(r *schema.Record) *ir.Record {
	return &ir.Record{Name: d.text(r.Name), Union: r.Union, Size: r.Size, Align: r.Align, Fields: schema.Each(r.Fields, d.field)}
}

func (d *decoder) field(f *schema.Field) ir.Field {
	return ir.Field{Name: d.text(f.Name), Type: required[ir.Type](d, f.Type), Offset: f.Offset}
}

func (d *decoder) variant(v *schema.Variant) ir.Variant {
	return ir.Variant{
		Base: d.text(v.Base), Symbol: d.text(v.Symbol), Constructs: schema.Each(v.Constructs, d.text),
		Score: int(v.Score), DeviceWeight: int(v.DeviceWeight), Condition: d.text(v.Condition),
	}
}

func (d *decoder) newType(t *schema.Type) *ir.Type {
	d.require(t.Element != 0 || t.Kind != schema.Type_POINTER && t.Kind != schema.Type_ARRAY, "a type has no element")
	return &ir.Type{
		Kind: constantOf(d, typeKinds, t.Kind), Size: t.Size, Align: t.Align,
		Elem: optional[ir.Type](d, t.Element), Len: t.Length, Name: d.text(t.Name), Volatile: t.Volatile,
	}
}

func (d *decoder) newVariable(v *schema.Variable) *ir.Var {
	return &ir.Var{
		ID: int(v.Id), Name: d.text(v.Name), Type: required[ir.Type](d, v.Type), Symbol: d.text(v.Symbol),
		Count: optional[ir.Expr](d, v.Count), Align: v.Align,
	}
}

func (d *decoder) newExpression(e *schema.Expression) *ir.Expr {
	d.require(e.Variable != 0 || e.Operation != schema.Expression_VARIABLE, "an expression lacks its variable")
	return &ir.Expr{
		Op: constantOf(d, operations, e.Operation), Type: required[ir.Type](d, e.Type), Text: d.text(e.Text),
		Var: optional[ir.Var](d, e.Variable), Args: list[ir.Expr](d, e.Arguments), Body: list[ir.Stmt](d, e.Body),
		At: d.position(e.At), Wraps: e.Wraps,
	}
}

func (d *decoder) newStatement(s *schema.Statement) *ir.Stmt {
	return &ir.Stmt{
		Kind: constantOf(d, statementKinds, s.Kind), At: d.position(s.At), Text: d.text(s.Text),
		Var: optional[ir.Var](d, s.Variable), Expr: optional[ir.Expr](d, s.Expression), Post: optional[ir.Expr](d, s.Post),
		Body: list[ir.Stmt](d, s.Body), Else: list[ir.Stmt](d, s.Else), Construct: d.construct(s.Construct),
	}
}

func (d *decoder) construct(c *schema.Construct) *ir.Construct {
	if c == nil {
		return nil
	}
	return &ir.Construct{
		Name: d.text(c.Name), Data: schema.Each(c.Data, d.datum), Nest: d.nest(c.Nest), If: optional[ir.Expr](d, c.If),
		Threads: optional[ir.Expr](d, c.Threads), Argument: d.text(c.Argument), NoWait: c.NoWait, Traits: schema.Each(c.Traits, d.text),
	}
}

func (d *decoder) datum(message *schema.Datum) *ir.Datum {
	datum := &ir.Datum{
		Var: required[ir.Var](d, message.Variable), Step: optional[ir.Expr](d, message.Step),
		Start: optional[ir.Expr](d, message.Start), Count: optional[ir.Expr](d, message.Count), Partial: message.Partial,
	}
	for _, sharing := range message.Sharing {
		datum.Sharing |= constantOf(d, sharings, sharing)
	}
	if r := message.Reducer; r != nil {
		datum.Reducer = &ir.Reducer{
			Operator: d.text(r.Operator), Out: required[ir.Var](d, r.Out), In: required[ir.Var](d, r.In),
			Init: list[ir.Stmt](d, r.Init), Combine: list[ir.Stmt](d, r.Combine),
		}
	}
	return datum
}

func (d *decoder) nest(n *schema.Nest) *ir.Nest {
	if n == nil {
		return nil
	}
	return &ir.Nest{
		Levels: schema.Each(n.Levels, d.level),
		Teams:  n.Teams, Threads: n.Threads, Unbound: n.Unbound, InOrder: n.InOrder, Blocked: n.Blocked, Vector: n.Vector, Tasks: n.Tasks,
		Concurrent: n.Concurrent,
		TeamChunk:  optional[ir.Expr](d, n.TeamChunk), ThreadChunk: optional[ir.Expr](d, n.ThreadChunk),
	}
}

func (d *decoder) level(l *schema.Level) *ir.Level {
	level := &ir.Level{
		Var: required[ir.Var](d, l.Variable), Lower: required[ir.Expr](d, l.Lower), Count: optional[ir.Expr](d, l.Count),
		Step: required[ir.Expr](d, l.Step), Down: l.Down, Inclusive: l.Inclusive,
	}
	if level.Count == nil || l.Bound != 0 {
		level.Bound = required[ir.Expr](d, l.Bound)
	}
	return level
}
