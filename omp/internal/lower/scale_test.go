package lower_test

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/clc"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// tower returns a parallel region that calls the top of n functions, each of which calls the one below it twice.
func tower(n int, each func(p *program, x *ir.Expr) *ir.Stmt) *program {
	p := newProgram()
	for level := range n {
		p.function(fmt.Sprint("f", level), intPointer, func(x *ir.Expr) []*ir.Stmt {
			if level == 0 {
				return list(each(p, x), give(ir.Deref(x)))
			}
			below := fmt.Sprint("f", level-1)
			return list(each(p, x), give(ir.Binary(call(below, x), "&&", call(below, x))))
		})
	}
	return p.region(construct("parallel", ir.Do(call(fmt.Sprint("f", n-1), ir.Address(p.out)))))
}

// repeated returns a parallel region with n statements, each of which is made from those before it.
func repeated(n int, next func(p *program, body []*ir.Stmt) []*ir.Stmt) *program {
	p := newProgram()
	body := list(construct("barrier"))
	for range n {
		body = next(p, body)
	}
	return p.region(construct("parallel", body...))
}

// shapes are programs whose size grows in proportion to n.
var shapes = map[string]func(n int) *program{
	"pointers": func(n int) *program {
		return tower(n, func(_ *program, x *ir.Expr) *ir.Stmt { return ir.Set(ir.Deref(x), threadNumber()) })
	},
	"barriers": func(n int) *program {
		return tower(n, func(*program, *ir.Expr) *ir.Stmt { return construct("barrier") })
	},
	"statics": func(n int) *program {
		return tower(n, func(p *program, x *ir.Expr) *ir.Stmt {
			static := p.variable("static", ir.Int)
			static.Var.Symbol = fmt.Sprint("static", p.lastID)
			p.Variables[static.Var.Symbol] = true
			return ir.Set(static, ir.Deref(x))
		})
	},
	"recursion": func(n int) *program {
		return tower(n, func(_ *program, x *ir.Expr) *ir.Stmt { return ir.Do(call(fmt.Sprint("f", n-1), x)) })
	},
	"nested branches": func(n int) *program {
		return repeated(n, func(p *program, body []*ir.Stmt) []*ir.Stmt { return list(ir.When(p.n, body...)) })
	},
	"nested loops": func(n int) *program {
		return repeated(n, func(p *program, body []*ir.Stmt) []*ir.Stmt { return list(ir.Loop(p.n, nil, body...)) })
	},
	"variables and constructs": func(n int) *program {
		return repeated(n, func(p *program, body []*ir.Stmt) []*ir.Stmt {
			own := p.variable("own", ir.Int)
			return append(body, ir.Let(own.Var, p.n), construct("single", ir.Set(p.out, own)))
		})
	},
}

func translate(t testing.TB, p *program, onCPU bool) string {
	k, err := lower.Lower(&p.Program, onCPU)
	if err != nil {
		t.Fatal(err)
	}
	text := clc.Print(k).Text
	return text
}

// TestCostIsLinear measures the work by the bytes that it allocates, which unlike time does not depend on the machine.
func TestCostIsLinear(t *testing.T) {
	const small, factor, allowed = 50, 4, 6
	cost := func(p *program, onCPU bool) (text int, allocated uint64) {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		text = len(translate(t, p, onCPU))
		runtime.ReadMemStats(&after)
		return text, after.TotalAlloc - before.TotalAlloc
	}
	for name, build := range shapes {
		for _, onCPU := range []bool{cpu, gpu} {
			build(30).lower(t, onCPU)
			text, allocated := cost(build(small), onCPU)
			moreText, moreAllocated := cost(build(small*factor), onCPU)
			if moreText > allowed*text || moreAllocated > allowed*allocated {
				t.Errorf("%s, cpu=%v: for a program %d times as large, the text grew from %d to %d bytes, and the allocations from %d to %d",
					name, onCPU, factor, text, moreText, allocated, moreAllocated)
			}
		}
	}
}

// TestDriversGetFewChainsOfCalls holds the two limits that keep a driver's compiler from taking exponential time.
func TestDriversGetFewChainsOfCalls(t *testing.T) {
	p := shapes["pointers"](40)
	for onCPU, limit := range map[bool]int{cpu: 1_000_000, gpu: 1000} {
		k := p.lower(t, onCPU)
		chains := map[*ir.Func]int{}
		count := func(body []*ir.Stmt) (n int) {
			ir.Visitor{Expr: func(e *ir.Expr) {
				if e.Op == ir.OpCall && (onCPU || !k.OutOfLine[e.Callee]) {
					n += 1 + chains[e.Callee]
				}
			}}.Stmts(body...)
			return n
		}
		most := 0
		for _, f := range k.Funcs {
			chains[f] = count(f.Body)
			most = max(most, chains[f])
		}
		if most = max(most, count(k.Body)); most > limit {
			t.Errorf("cpu=%v: a driver would follow %d chains from one function, want at most %d", onCPU, most, limit)
		}
	}
}

func BenchmarkLower(b *testing.B) {
	for name, build := range shapes {
		for _, n := range []int{500, 4000} {
			p := build(n)
			b.Run(fmt.Sprint(name, "/", n), func(b *testing.B) {
				for b.Loop() {
					translate(b, p, cpu)
				}
			})
		}
	}
}
