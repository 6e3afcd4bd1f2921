package lower_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

func TestTheFormOfATeam(t *testing.T) {
	type shape struct{ teams, threads int64 }
	parallel := func(body ...*ir.Stmt) *ir.Stmt { return construct("parallel", body...) }
	for _, c := range []struct {
		name     string
		body     func(p *program) *ir.Stmt
		cpu, gpu shape
	}{
		{"serial code", func(p *program) *ir.Stmt { return ir.Set(p.out, p.n) }, shape{1, 1}, shape{1, 1}},
		{"a parallel loop spreads over teams", func(p *program) *ir.Stmt { return parallel(p.sharedLoop()) }, shape{32, 1}, shape{8, 128}},
		{"unless a function asks for its thread", func(p *program) *ir.Stmt {
			p.formula("f", func(*ir.Expr) *ir.Expr { return threadNumber() })
			return parallel(p.sharedLoop(ir.Do(call("f", p.n))))
		}, shape{1, 8}, shape{1, 128}},
		{"a lock", func(p *program) *ir.Stmt {
			return parallel(ir.Do(ir.Builtin(ir.VoidType, "omp_set_lock", ir.Address(p.out))))
		}, shape{1, 1}, shape{1, 1}},
		{"a goto across a barrier", func(*program) *ir.Stmt {
			return parallel(&ir.Stmt{Kind: ir.Label, Text: "tf_back"}, construct("barrier"), &ir.Stmt{Kind: ir.Goto, Text: "tf_back"})
		}, shape{1, 1}, shape{1, 1}},
		{"a goto between two barriers", func(*program) *ir.Stmt {
			return parallel(construct("barrier"), &ir.Stmt{Kind: ir.Goto, Text: "on"}, &ir.Stmt{Kind: ir.Label, Text: "on"}, construct("barrier"))
		}, shape{1, 8}, shape{1, 128}},
		{"recursion", func(p *program) *ir.Stmt {
			p.formula("f", func(x *ir.Expr) *ir.Expr { return call("f", x) })
			return parallel(ir.Do(call("f", p.n)))
		}, shape{1, 8}, shape{1, 32}},
		{"recursion around a barrier", func(p *program) *ir.Stmt {
			p.function("f", ir.Int, func(x *ir.Expr) []*ir.Stmt { return list(construct("barrier"), give(call("f", x))) })
			return parallel(ir.Do(call("f", p.n)))
		}, shape{1, 1}, shape{1, 1}},
	} {
		t.Run(c.name, func(t *testing.T) {
			p := newProgram()
			p.region(c.body(p))
			for onCPU, want := range map[bool]shape{cpu: c.cpu, gpu: c.gpu} {
				if plan := p.lower(t, onCPU).Plan(device()); (shape{plan.Teams, plan.Threads}) != want {
					t.Errorf("cpu=%v: got %d teams of %d threads, want %v", onCPU, plan.Teams, plan.Threads, want)
				}
			}
		})
	}
}

func TestCallsShareOneCopyForEachAddressSpace(t *testing.T) {
	p := newProgram()
	p.function("read", intPointer, func(x *ir.Expr) []*ir.Stmt { return list(give(ir.Deref(x))) })
	own := p.variable("own", ir.Int)
	p.region(ir.Let(own.Var, p.n), ir.Do(call("read", ir.Address(own))), ir.Do(call("read", ir.Address(p.out))), ir.Do(call("read", ir.Address(own))))
	var got []ir.Space
	for _, f := range p.lower(t, gpu).Funcs {
		got = append(got, f.Params[0].Points)
	}
	if want := []ir.Space{ir.Private, ir.Global}; !slices.Equal(got, want) {
		t.Errorf("the copies point to the spaces %v, want %v", got, want)
	}
}

func TestTheHostSizesAnArrayForItsLargestCall(t *testing.T) {
	p := newProgram()
	p.function("f", ir.Int, func(x *ir.Expr) []*ir.Stmt {
		row := p.variable("row", intPointer)
		row.Var.Count = x
		return list(ir.Let(row.Var, nil), give(ir.Deref(row)))
	})
	p.region(ir.Do(call("f", ir.Number(2))), ir.Do(call("f", ir.Mul(p.n, ir.Number(64)))))
	if got := p.lower(t, gpu).Plan(device()).Strides; !slices.Equal(got, []int64{1000 * 64 * 4}) {
		t.Errorf("got the strides %v, want room for 64n ints", got)
	}
}

func TestStackSizes(t *testing.T) {
	for _, c := range []struct {
		name          string
		parallel      bool
		set           int64
		each, overall int64
	}{
		{name: "one thread", each: 4 << 20, overall: 4 << 20},
		{name: "a loop", parallel: true, each: 256 << 10, overall: 32 << 20},
		{name: "a small size buys threads", parallel: true, set: 1 << 10, each: 1 << 10, overall: 1 << 20},
		{name: "a large size costs threads", parallel: true, set: 64 << 20, each: 64 << 20, overall: 256 << 20},
	} {
		t.Run(c.name, func(t *testing.T) {
			p := newProgram()
			p.formula("f", func(x *ir.Expr) *ir.Expr { return call("f", x) })
			body := ir.Do(call("f", p.n))
			if c.parallel {
				body = construct("parallel", p.sharedLoop(body))
			}
			request := device()
			request.StackBytes = c.set
			plan := p.region(body).lower(t, gpu).Plan(request)
			if overall := plan.Scratch - lower.ControlBytes; plan.Strides[0] != c.each || overall != c.overall {
				t.Errorf("got %d bytes each and %d overall, want %d and %d", plan.Strides[0], overall, c.each, c.overall)
			}
		})
	}
}

func TestCandidatesOfACallThroughAPointer(t *testing.T) {
	p := newProgram()
	p.formula("fits", func(x *ir.Expr) *ir.Expr { return x })
	p.function("takes_pointer", intPointer, func(x *ir.Expr) []*ir.Stmt { return list(give(ir.Deref(x))) })
	p.formula("calls_faulty", func(x *ir.Expr) *ir.Expr { return call("faulty", x) })
	p.Funcs["faulty"] = &ir.Func{Symbol: "faulty", Fault: &source.Error{Position: here, Reason: "it holds assembly code"}}
	p.Indirect = []string{"takes_pointer", "faulty", "calls_faulty", "undefined", "fits", "fits"}
	pointer := ir.PointerTo(ir.FunctionType)
	through := func(target *ir.Expr) *ir.Stmt {
		return ir.Do(&ir.Expr{Op: ir.OpCallPointer, Type: ir.Int, Args: []*ir.Expr{target, p.n}, At: here})
	}

	k := p.region(through(ir.Cast(p.n, pointer))).lower(t, gpu)
	if !slices.Equal(k.Functions, []string{"fits"}) {
		t.Errorf("got the candidates %v, want only fits", k.Functions)
	}
	wantMatch(t, strings.Join(k.Faults, "\n"), `^a.c:7: .*indirect`)

	p.region(through(&ir.Expr{Op: ir.OpFunction, Type: pointer, Text: "calls_faulty", At: here}))
	if _, err := lower.LowerVerified(&p.Program, gpu); err == nil || !strings.Contains(err.Error(), "assembly code") {
		t.Errorf("got %v for the address of a function that cannot run, want its fault", err)
	}
}

func TestVariantsAreTriedFromTheBestScoreDown(t *testing.T) {
	p := newProgram()
	for _, name := range []string{"base", "good", "best", "certain", "worse"} {
		p.formula(name, func(x *ir.Expr) *ir.Expr { return x })
		p.Funcs["if_"+name] = &ir.Func{Symbol: "if_" + name, Name: "if_" + name, Result: ir.Int, Body: list(give(ir.Number(1)))}
	}
	p.Variants["base"] = []ir.Variant{
		{Symbol: "worse", Score: 1, Condition: "if_worse"}, {Symbol: "good", Score: 3, Condition: "if_good"},
		{Symbol: "certain", Score: 2}, {Symbol: "best", Score: 4, Condition: "if_best"},
	}
	text := p.region(ir.Set(p.out, call("base", p.n))).text(t, gpu)
	wantMatch(t, text, `if \(.*fn_if_best\(\)\) \{\s*return fn_best\(argument\);\s*\}\s*`+
		`if \(.*fn_if_good\(\)\) \{\s*return fn_good\(argument\);\s*\}\s*return fn_certain\(argument\);\s*\}`)
}

func TestPrintedForms(t *testing.T) {
	wraps := func(e *ir.Expr) *ir.Expr {
		e.Wraps = true
		return e
	}
	firstprivate := func(p *program, copied bool) *ir.Stmt {
		table := p.variable("table", ir.ArrayOf(ir.Int, 4))
		p.Region.Captures = append(p.Region.Captures, &ir.Capture{Var: table.Var, Passing: ir.ByAddress, Copied: copied})
		s := construct("task", ir.Set(p.out, ir.Index(table, p.n)))
		s.Construct.Data = []*ir.Datum{{Var: table.Var, Sharing: ir.First}}
		return s
	}
	for _, c := range []struct {
		name, want string
		body       func(p *program) *ir.Stmt
	}{
		{"a sum that wraps", `\*out = \(int\)\(\(uint\)n \+ \(uint\)\*out\);`, func(p *program) *ir.Stmt {
			return ir.Set(p.out, wraps(ir.Binary(p.n, "+", p.out)))
		}},
		{"a product that wraps in place", `\*out \*= \(uint\)n;`, func(p *program) *ir.Stmt { return ir.Do(wraps(ir.Update(p.out, "*=", p.n))) }},
		{"an increment that wraps", `\(int\)\(\(\*out \+= 1U\) - 1U\);`, func(p *program) *ir.Stmt {
			return ir.Do(wraps(&ir.Expr{Op: ir.OpPostfix, Type: ir.Int, Text: "++", Args: []*ir.Expr{p.out}}))
		}},
		{"a division keeps its sign", `\*out /= n;`, func(p *program) *ir.Stmt { return ir.Do(wraps(ir.Update(p.out, "/=", p.n))) }},
		{"a volatile access", `\*\(volatile __global \w*int \*\)out = n;`, func(p *program) *ir.Stmt {
			pointer := ir.PointerTo(ir.Int)
			pointer.Volatile = true
			return ir.Set(ir.Deref(ir.Cast(ir.Address(p.out), pointer)), p.n)
		}},
		{"lax aliasing", `(?s)may_alias\)\) tf_any_int;.*__global tf_any_int \*out`, func(p *program) *ir.Stmt {
			p.LaxAliasing = true
			return ir.Set(p.out, p.n)
		}},
		{"a half is stored as its bits", `ushort h;`, func(p *program) *ir.Stmt { return ir.Let(p.variable("h", ir.Float16).Var, nil) }},
		{"a mapped firstprivate array is copied", `tf_copy\w*\(table_2, table, 16\);\s*\*out = table_2\[n\]`,
			func(p *program) *ir.Stmt { return firstprivate(p, false) }},
		{"the host's copy of one serves", `table_at;\s*\*out = table\[n\]`, func(p *program) *ir.Stmt { return firstprivate(p, true) }},
		{"an atomic update has its effects outside its loop", `operand = .*tf_allocate.*;\n.*\n.*\s*do \{\s*next = seen;\s*next \*= .*operand.*;\s*\} while`,
			func(p *program) *ir.Stmt {
				return construct("atomic", ir.Do(ir.Update(p.out, "*=", ir.Unary("!", ir.Builtin(intPointer, "malloc", p.n)))))
			}},
		{"an atomic comparison evaluates its new value at most once", `if \(next == n\) \{\s*next = evaluated \? operand : \(evaluated = 1, operand = fn_f\(n\)\);`,
			func(p *program) *ir.Stmt {
				p.formula("f", func(x *ir.Expr) *ir.Expr { return x })
				return construct("atomic", ir.When(ir.Binary(p.out, "==", p.n), ir.Set(p.out, call("f", p.n))))
			}},
		{"and captures only the last attempt's value", `\} while .*\s*if \(reached\) \{\s*n_2 = captured;`, func(p *program) *ir.Stmt {
			compare := ir.When(ir.Binary(p.out, "==", ir.Number(1)), ir.Set(p.out, ir.Number(2)))
			compare.Else = list(ir.Set(p.n, p.out))
			return construct("atomic", compare)
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			p := newProgram()
			wantMatch(t, p.region(c.body(p)).text(t, gpu), c.want)
		})
	}
}
