package link_test

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
)

type hosts = map[string]link.HostSymbol

func object(start uintptr) *link.Object {
	return &link.Object{Start: start, End: start + 0x1000, IsProgram: start == 0x1000}
}

func sees(address uintptr) link.HostSymbol { return link.HostSymbol{Address: address, Target: address} }

func defines(own, chosen uintptr) link.HostSymbol {
	return link.HostSymbol{Address: chosen, Target: chosen, Own: own, Size: 8}
}

func call(symbol string) *ir.Stmt { return ir.Do(&ir.Expr{Op: ir.OpCall, Type: ir.Int, Text: symbol}) }

func read(symbol string) *ir.Stmt {
	return ir.Do(ir.Ref(&ir.Var{Name: symbol, Symbol: symbol, Type: ir.Int}))
}

// function returns a definition whose name tells it from others with the same symbol.
func function(symbol, name string, linkage ir.Linkage, body ...*ir.Stmt) *ir.Func {
	return &ir.Func{Symbol: symbol, Name: name, Linkage: linkage, Result: ir.Int, Body: body}
}

func module(o *link.Object, host hosts, funcs ...*ir.Func) *link.Module {
	return &link.Module{Module: &ir.Module{Funcs: funcs}, Object: o, Host: host}
}

func modules(all ...*link.Module) *link.Modules {
	l := &link.Modules{}
	for _, m := range all {
		l.Add(m)
	}
	return l
}

func region(body ...*ir.Stmt) *ir.Region { return &ir.Region{Body: body} }

// reached returns the names of the definitions that calls lead to, with what those call in parentheses.
func reached(c *link.Closure, body []*ir.Stmt) string {
	var names []string
	for _, s := range body {
		switch f := c.Funcs[s.Expr.Text]; {
		case f == nil:
			names = append(names, "none")
		case f.Fault != nil:
			names = append(names, "fault")
		case f.Body == nil:
			names = append(names, f.Name)
		default:
			names = append(names, f.Name+"("+reached(c, f.Body)+")")
		}
	}
	return strings.Join(names, " ")
}

func TestWhichFunctionACallReaches(t *testing.T) {
	program, library, other := object(0x1000), object(0x2000), object(0x3000)
	hidden := object(0x4000)
	hidden.Unexported = map[string]bool{"f": true}
	f := func(name string, linkage ir.Linkage) *ir.Func { return function("f", name, linkage) }
	for name, c := range map[string]struct {
		modules []*link.Module // the first makes the call
		want    string
	}{
		"interposed": {[]*link.Module{
			module(library, hosts{"f": defines(0x2010, 0x1010)}, f("own", ir.External)),
			module(program, hosts{"f": defines(0x1010, 0x1010)}, f("program's", ir.External)),
		}, "program's"},
		"through a procedure linkage table": {[]*link.Module{
			module(program, hosts{"f": {Address: 0x1010, Target: 0x3010}}),
			module(library, hosts{"f": defines(0x2010, 0x2010)}, f("hidden", ir.External)),
			module(other, hosts{"f": {Address: 0x1010, Target: 0x3010, Own: 0x3010}}, f("exported", ir.External)),
		}, "exported"},
		"through an alias": {[]*link.Module{
			module(program, hosts{"f": sees(0x2010)}),
			module(library, hosts{"g": defines(0x2010, 0x2010)}, function("g", "g", ir.External)),
		}, "g"},
		"merged with another": {[]*link.Module{
			module(program, hosts{"g": defines(0x1010, 0x1010), "f": defines(0x1010, 0x1010)}, function("g", "g", ir.External), f("f", ir.External)),
		}, "f"},
		"a winner without device code": {[]*link.Module{module(library, hosts{"f": defines(0x2010, 0x1010)}, f("own", ir.Weak))}, "fault"},
		"undefined, and defined elsewhere": {[]*link.Module{
			module(program, hosts{"f": {}}), module(library, hosts{"f": defines(0x2010, 0x2010)}, f("local", ir.External)),
		}, "none"},
		"only for the device": {[]*link.Module{module(program, hosts{"f": {}}), module(library, nil, f("device's", ir.DeviceOnly))}, "device's"},
		"inline": {[]*link.Module{
			module(program, hosts{"f": sees(0x2010)}, f("inline", ir.Inline)),
			module(library, hosts{"f": defines(0x2010, 0x2010)}, f("external", ir.External)),
		}, "inline"},
		"into format 1": {[]*link.Module{
			module(program, hosts{"f": sees(0x3010)}), module(library, nil, f("wrong", ir.External)), module(other, nil, f("right", ir.External)),
		}, "right"},
		"format 1 prefers its own object": {[]*link.Module{
			module(library, nil), module(program, nil, f("program's", ir.External)), module(library, nil, f("own", ir.External)),
		}, "own"},
		"format 1 skips what is hidden": {[]*link.Module{
			module(program, nil), module(hidden, nil, f("hidden", ir.External)), module(other, nil, f("exported", ir.External)),
		}, "exported"},
		"format 1 follows its neighbours": {[]*link.Module{
			module(library, nil),
			module(library, hosts{"f": defines(0x2010, 0x3010)}, f("own", ir.External)),
			module(other, hosts{"f": defines(0x3010, 0x3010)}, f("winner", ir.External)),
		}, "winner"},
		"before linking": {[]*link.Module{
			module(nil, nil, f("weak", ir.Weak)), module(nil, nil, f("strong", ir.External)), module(nil, nil, f("later", ir.Weak)),
		}, "strong"},
	} {
		closure := modules(c.modules...).Link(c.modules[0], region(call("f")))
		if got := reached(closure, closure.Region.Body); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

// twoLibraries returns a program and two libraries, each of which has its own f and lists it as indirect.
func twoLibraries(first, second uintptr) []*link.Module {
	library := func(start uintptr, name string) *link.Module {
		m := module(object(start), hosts{"f": defines(start+1, start+1), name: defines(start+2, start+2)},
			function("f", name+"'s", ir.External), function(name, name, ir.External, call("f")), function("unused", "unused", ir.Internal))
		m.ID, m.Indirect, m.Math = name, []string{"f", "undefined"}, ir.Math{Fast: true, Contract: true}
		return m
	}
	program := module(object(0x1000), hosts{"a": sees(first + 2), "b": sees(second + 2)})
	program.Math = ir.Math{Fast: true, Contract: true}
	return []*link.Module{program, library(first, "a"), library(second, "b")}
}

func TestASymbolHasOneMeaning(t *testing.T) {
	all := twoLibraries(0x2000, 0x3000)
	all[2].Math, all[2].LaxAliasing = ir.Math{Contract: true}, true
	l := modules(all...)
	c := l.Link(all[0], region(call("a"), call("b")))
	if got := reached(c, c.Region.Body); got != "a(a's) b(b's)" || len(c.Funcs) != 4 || c.SelfContained {
		t.Errorf("got %s, with the functions %v", got, slices.Collect(maps.Keys(c.Funcs)))
	}
	if c.Math != (ir.Math{Contract: true}) || !c.LaxAliasing {
		t.Errorf("got %+v and lax aliasing %v", c.Math, c.LaxAliasing)
	}
	if c = l.Link(all[0], region(call("a"))); !c.Math.Fast || c.LaxAliasing || c.Indirect != nil {
		t.Errorf("a module that is not reached counts: %+v", c.Program)
	}
	if got := all[2].Funcs[1].Body[0].Expr.Text; got != "f" {
		t.Errorf("the module's own code now calls %s", got)
	}
}

func TestCallsThroughPointers(t *testing.T) {
	indirect := region(ir.Do(&ir.Expr{Op: ir.OpCallPointer, Type: ir.Int}))
	all, moved := twoLibraries(0x2000, 0x3000), twoLibraries(0x5000, 0x4000)
	l := modules(all...)
	c := l.Link(all[0], indirect)
	if !slices.Equal(c.Indirect, []string{"f", "f.2"}) || c.Addresses["f"] != 0x2001 || c.Addresses["f.2"] != 0x3001 {
		t.Errorf("got %v at %x", c.Indirect, c.Addresses)
	}
	if other := modules(moved[2], moved[1], moved[0]).Link(moved[0], indirect); !reflect.DeepEqual(c.Program, other.Program) {
		t.Error("the program depends on addresses or on the order of loading")
	}
	if l.Add(module(object(0x6000), nil)); !c.Equal(l.Link(all[0], indirect)) {
		t.Error("a library without candidates changes the closure")
	}
	l.Remove(all[1].Object)
	if after := l.Link(all[0], indirect); c.Equal(after) || len(after.Indirect) != 1 || after.Addresses["f"] != 0x3001 {
		t.Errorf("after a library has gone, got %v at %x", after.Indirect, after.Addresses)
	}
}

func TestFunctionsThatTheHostLacksHaveAddresses(t *testing.T) {
	a, b := module(object(0x1000), nil, function("f", "f", ir.DeviceOnly)), module(object(0x2000), hosts{"weak": {}}, function("f", "f", ir.DeviceOnly))
	l := modules(a, b)
	if first, second := l.FunctionAddress(a, "f"), l.FunctionAddress(b, "f"); first == 0 || second == 0 || first == second {
		t.Errorf("got %#x and %#x", first, second)
	}
	if got := l.FunctionAddress(b, "weak"); got != 0 {
		t.Errorf("an undefined function is at %#x", got)
	}
}

func TestVariantsApplyInTheModuleThatDeclaresThem(t *testing.T) {
	o := object(0x1000)
	declaring := module(o, nil, function("fast", "fast", ir.External), function("when.1", "when", ir.DeviceOnly))
	declaring.Variants = []ir.Variant{{Base: "f", Symbol: "fast", Condition: "when.1"}}
	plain := module(o, nil, function("f", "f", ir.External), function("g", "g", ir.External, call("f")))
	c := modules(declaring, plain).Link(declaring, region(call("f"), call("g")))
	variants := c.Variants[c.Region.Body[0].Expr.Text]
	if len(variants) != 1 || c.Funcs[variants[0].Symbol].Name != "fast" || c.Funcs[variants[0].Condition].Name != "when" {
		t.Errorf("got the variants %+v", variants)
	}
	if got := reached(c, c.Region.Body); got != "f g(f)" || c.Variants[c.Funcs["g"].Body[0].Expr.Text] != nil {
		t.Errorf("got %s, with the variants %+v", got, c.Variants)
	}
}

func withGlobal(m *link.Module, g ir.HostVariable) *link.Module {
	g.Name = g.Symbol
	m.Globals = append(m.Globals, &g)
	return m
}

func TestTheChosenDefinitionDescribesAVariable(t *testing.T) {
	definition := func(start uintptr, host link.HostSymbol, text string) *link.Module {
		m := module(object(start), hosts{"p": host})
		m.Statics = []*ir.Static{{Symbol: "text.1", Bytes: []byte(text)}}
		return withGlobal(m, ir.HostVariable{Symbol: "p", Resident: true, Defined: true, Relocations: []ir.Relocation{{Symbol: "text.1"}}})
	}
	// The program has a copy of the second library's variable.
	user := module(object(0x1000), hosts{"p": {Address: 0x1010, Target: 0x3010}})
	loser := definition(0x2000, link.HostSymbol{Address: 0x1010, Target: 0x3010, Own: 0x2010, Size: 16}, "loser")
	winner := definition(0x3000, link.HostSymbol{Address: 0x1010, Target: 0x3010, Own: 0x3010, Size: 8, Align: 64}, "winner")
	l := modules(user, loser, winner)
	v := l.Link(user, region(read("p"))).Storage["p"]
	pointers, err := l.Pointers(v)
	if v.Module != winner || v.Size != 8 || v.Align != 64 || v.InPlace || v.Permanent || err != nil || string(pointers[0].Target.Static.Bytes) != "winner" {
		t.Errorf("got %+v, with the pointers %+v and %v", v, pointers, err)
	}
	l.Remove(winner.Object)
	if err := l.CheckPointers(l.Link(user, region(read("p"))).Storage["p"]); err == nil || !strings.Contains(err.Error(), "has no device code") {
		t.Errorf("without the winner's device code, got %v", err)
	}
}

func TestPointersAreFollowedThroughCycles(t *testing.T) {
	m := module(object(0x1000), hosts{"plain": sees(0x1010), "weak": {}})
	m.Statics = []*ir.Static{
		{Symbol: "a.1", Relocations: []ir.Relocation{{Symbol: "a.1"}, {Symbol: "b.1"}}},
		{Symbol: "b.1", Relocations: []ir.Relocation{{Symbol: "a.1"}, {Symbol: "weak"}}},
		{Symbol: "c.1", Relocations: []ir.Relocation{{Symbol: "d.1"}}},
		{Symbol: "d.1", Relocations: []ir.Relocation{{Symbol: "c.1"}, {Symbol: "plain"}}},
	}
	l := modules(m)
	storage := l.Link(m, region(read("a.1"), read("c.1"))).Storage
	if err := l.CheckPointers(storage["a.1"]); err != nil {
		t.Error(err)
	}
	if err := l.CheckPointers(storage["c.1"]); err == nil || !strings.HasPrefix(err.Error(), "d points to plain, which no file defines") {
		t.Errorf("got %v", err)
	}
}

func TestRecordsComeWithTheirMembers(t *testing.T) {
	named := func(name string) *ir.Type { return &ir.Type{Kind: ir.Struct, Name: name} }
	m := module(nil, nil)
	m.Records = []*ir.Record{
		{Name: "list", Fields: []ir.Field{{Type: ir.PointerTo(named("list"))}, {Type: ir.ArrayOf(named("item"), 2)}}}, {Name: "item"}, {Name: "unused"},
	}
	c := modules(m).Link(m, region(ir.Let(&ir.Var{Type: ir.PointerTo(named("list"))}, nil)))
	if got := slices.Sorted(maps.Keys(c.Records)); !slices.Equal(got, []string{"item", "list"}) {
		t.Errorf("got %v", got)
	}
}

func TestEachFunctionIsCopiedOnce(t *testing.T) {
	const levels = 200 // each calls the next twice
	m := module(nil, nil)
	for i := range levels {
		m.Funcs = append(m.Funcs, function(fmt.Sprint(i), "", ir.Internal, call(fmt.Sprint((i+1)%levels)), call(fmt.Sprint((i+1)%levels))))
	}
	if c := modules(m).Link(m, region(call("0"))); len(c.Funcs) != levels || !c.SelfContained {
		t.Errorf("got %d functions", len(c.Funcs))
	}
}

// plant fills every place that can hold code in a value with a use of a symbol of its own.
func plant(v reflect.Value, open []reflect.Type, symbols *[]string) {
	t := v.Type()
	switch {
	case t == reflect.TypeFor[*ir.Var](), t == reflect.TypeFor[*ir.Expr](), t == reflect.TypeFor[*ir.Stmt]():
		*symbols = append(*symbols, fmt.Sprint("v", len(*symbols)))
		s := read((*symbols)[len(*symbols)-1])
		for _, node := range []any{s, s.Expr, s.Expr.Var} {
			if reflect.TypeOf(node) == t {
				v.Set(reflect.ValueOf(node))
			}
		}
		if slices.Contains(open, t) {
			return
		}
		if t != reflect.TypeFor[*ir.Var]() { // its use is about to be replaced
			*symbols = (*symbols)[:len(*symbols)-1]
		}
		plant(v.Elem(), append(open, t), symbols)
	case t == reflect.TypeFor[*ir.Type](), t == reflect.TypeFor[*ir.Func](): // only lowering sets a function
	case t.Kind() == reflect.Pointer:
		v.Set(reflect.New(t.Elem()))
		plant(v.Elem(), open, symbols)
	case t.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(t, 1, 1))
		plant(v.Index(0), open, symbols)
	case t.Kind() == reflect.Struct:
		for i := range t.NumField() {
			plant(v.Field(i), open, symbols)
		}
	}
}

func TestNoPlaceForCodeIsOverlooked(t *testing.T) {
	var r ir.Region
	var symbols []string
	plant(reflect.ValueOf(&r).Elem(), nil, &symbols)
	slices.Sort(symbols)
	if got := link.UsesIn(&ir.Module{Regions: []*ir.Region{&r}}).Variables; !slices.Equal(got, symbols) {
		t.Errorf("found %d of %d uses; a new field of package ir must be copied in copy.go", len(got), len(symbols))
	}
}
