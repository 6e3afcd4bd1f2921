package raise_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/raise"
)

// flow is a random function. Each block gets some integers through phis, may work on them, and passes them on.
type flow []flowBlock

const flowValues = 3

type flowBlock struct {
	notes, counts bool // it calls note with its first integer; it adds 1 to its second
	tested        int  // the integer that chooses among the targets
	targets       []int
	passes        [][flowValues]int // for each target, the integers that go there
}

func randomFlow(random *rand.Rand) flow {
	f := make(flow, 2+random.IntN(14))
	for i := range f {
		b := &f[i]
		b.notes, b.counts, b.tested = random.IntN(3) > 0, random.IntN(2) > 0, random.IntN(flowValues)
		for range []int{0, 1, 1, 2, 2, 2, 2, 2, 3}[random.IntN(9)] {
			target, passes := min(i+1+random.IntN(4), len(f)-1), [flowValues]int{0, 1, 2}
			if random.IntN(4) == 0 {
				target = random.IntN(i + 1)
			}
			if random.IntN(4) == 0 {
				passes = [flowValues]int{random.IntN(flowValues), random.IntN(flowValues), random.IntN(flowValues)}
			}
			if !slices.Contains(b.targets, target) {
				b.targets, b.passes = append(b.targets, target), append(b.passes, passes)
			}
		}
	}
	return f
}

// result returns the name of one of a block's integers at its end.
func (f flow) result(block, index int) string {
	if index == 0 && f[block].notes || index == 1 && f[block].counts {
		return fmt.Sprintf("%%out%d.%d", block, index)
	}
	return fmt.Sprintf("%%in%d.%d", block, index)
}

func (f flow) String() string {
	var text strings.Builder
	line := func(format string, args ...any) { fmt.Fprintf(&text, format+"\n", args...) }
	line("declare i32 @note(i32, i32)\ndefine i32 @f(i32 %%n) {\nentry:\nbr label %%b0")
	incoming := make([][flowValues][]string, len(f))
	for k := range flowValues {
		incoming[0][k] = []string{[]string{"[ %n, %entry ]", "[ 1, %entry ]", "[ 2, %entry ]"}[k]}
		for i, b := range f {
			for e, target := range b.targets {
				incoming[target][k] = append(incoming[target][k], fmt.Sprintf("[ %s, %%b%d ]", f.result(i, b.passes[e][k]), i))
			}
		}
	}
	for i, b := range f {
		line("b%d:", i)
		for k, operands := range incoming[i] {
			if operands == nil {
				line("%%in%d.%d = add i32 0, 0", i, k)
			} else {
				line("%%in%d.%d = phi i32 %s", i, k, strings.Join(operands, ", "))
			}
		}
		if b.notes {
			line("%%out%d.0 = call i32 @note(i32 %[1]d, i32 %%in%[1]d.0)", i)
		}
		if b.counts {
			line("%%out%d.1 = add nsw i32 %%in%[1]d.1, 1", i)
		}
		line("%%rest%d = srem i32 %s, 3", i, f.result(i, b.tested))
		switch len(b.targets) {
		case 0:
			line("ret i32 %s", f.result(i, b.tested))
		case 1:
			line("br label %%b%d", b.targets[0])
		case 2:
			line("%%is%d = icmp eq i32 %%rest%[1]d, 0\nbr i1 %%is%[1]d, label %%b%d, label %%b%d", i, b.targets[0], b.targets[1])
		default:
			line("switch i32 %%rest%d, label %%b%d [ i32 0, label %%b%d i32 1, label %%b%d ]", i, b.targets[2], b.targets[0], b.targets[1])
		}
	}
	return text.String() + "}\n"
}

// trace holds the arguments of each call of note, and then the function's result.
type trace []int64

func (t *trace) note(block, x int64) int64 {
	*t = append(*t, block, x)
	return (x*31 + block + int64(len(*t))) % 1009
}

// run returns nil if the function does not end soon.
func (f flow) run(n int64) (t trace) {
	const mostBlocks = 200
	at, values := 0, [flowValues]int64{n, 1, 2}
	for range mostBlocks {
		b := f[at]
		if b.notes {
			values[0] = t.note(int64(at), values[0])
		}
		if b.counts {
			values[1]++
		}
		if len(b.targets) == 0 {
			return append(t, values[b.tested])
		}
		e := min(int(values[b.tested]%3), len(b.targets)-1)
		at, values = b.targets[e], [flowValues]int64{values[b.passes[e][0]], values[b.passes[e][1]], values[b.passes[e][2]]}
	}
	return nil
}

// machine runs the statements that a flow is raised to. A variable loses its value when its scope ends.
type machine struct {
	trace
	values map[*ir.Var]int64
	steps  int
}

func (m *machine) value(e *ir.Expr) int64 {
	truth := map[bool]int64{true: 1}
	switch operator := e.Text; {
	case e.Op == ir.OpLiteral:
		n, _ := e.Constant()
		return n
	case e.Op == ir.OpVar:
		if n, set := m.values[e.Var]; set {
			return n
		}
		panic(e.Var.Name + " has no value")
	case e.Op == ir.OpCall:
		return m.note(m.value(e.Args[0]), m.value(e.Args[1]))
	case operator == "=":
		m.values[e.Args[0].Var] = m.value(e.Args[1])
		return m.values[e.Args[0].Var]
	case operator == "+=":
		return m.value(ir.Assign(e.Args[0], ir.Binary(e.Args[0], "+", e.Args[1])))
	case operator == "!":
		return truth[m.value(e.Args[0]) == 0]
	case operator == "&&":
		return truth[m.value(e.Args[0]) != 0 && m.value(e.Args[1]) != 0]
	case operator == "||":
		return truth[m.value(e.Args[0]) != 0 || m.value(e.Args[1]) != 0]
	}
	x, y := m.value(e.Args[0]), m.value(e.Args[1])
	if e.Text == "%" {
		return x % y
	}
	result, known := map[string]int64{"+": x + y, "==": truth[x == y], "!=": truth[x != y], ",": y}[e.Text]
	if !known {
		panic("the operator " + e.Text + " is unexpected")
	}
	return result
}

// scope runs statements from an index on, and returns the jump that leaves them, or nil.
func (m *machine) scope(body []*ir.Stmt, next int) (jump *ir.Stmt) {
	for ; next < len(body) && jump == nil; next++ {
		if jump = m.statement(body[next]); jump == nil || jump.Kind != ir.Goto {
			continue
		}
		if label := slices.IndexFunc(body, func(s *ir.Stmt) bool { return s.Kind == ir.Label && s.Text == jump.Text }); label >= 0 {
			next, jump = label, nil
		}
	}
	for _, s := range body {
		delete(m.values, s.Var)
	}
	return jump
}

func (m *machine) statement(s *ir.Stmt) (jump *ir.Stmt) {
	const mostSteps = 100_000
	if m.steps++; m.steps > mostSteps {
		panic("it does not end")
	}
	switch s.Kind {
	case ir.Declare:
		if delete(m.values, s.Var); s.Expr != nil {
			m.values[s.Var] = m.value(s.Expr)
		}
	case ir.Evaluate:
		m.value(s.Expr)
	case ir.If:
		if m.value(s.Expr) != 0 {
			return m.scope(s.Body, 0)
		}
		return m.scope(s.Else, 0)
	case ir.For:
		for jump == nil && m.statement(&ir.Stmt{Kind: ir.Label}) == nil && (s.Expr == nil || m.value(s.Expr) != 0) {
			if jump = m.scope(s.Body, 0); jump != nil && jump.Kind == ir.Continue {
				jump = nil
			}
			if jump == nil && s.Post != nil {
				m.value(s.Post)
			}
		}
	case ir.Switch:
		n := m.value(s.Expr)
		jump = m.scope(s.Body, slices.IndexFunc(s.Body, func(s *ir.Stmt) bool { return s.Kind == ir.Case && (s.Expr == nil || s.Expr.Is(n)) }))
	case ir.Return:
		m.trace = append(m.trace, m.value(s.Expr))
		return s
	case ir.Break, ir.Continue, ir.Goto:
		return s
	}
	if jump != nil && jump.Kind == ir.Break {
		return nil
	}
	return jump
}

func runRaised(f *ir.Func, n int64) (t trace, failure any) {
	defer func() { failure = recover() }()
	m := &machine{values: map[*ir.Var]int64{f.Params[0]: n}}
	m.scope(f.Body, 0)
	return m.trace, nil
}

// TestRandomControlFlow also tries graphs that no loop statement can express.
func TestRandomControlFlow(t *testing.T) {
	const functions = 1500
	compared := 0
	for seed := range uint64(functions) {
		f := randomFlow(rand.New(rand.NewPCG(seed, 0)))
		raised := mustRaise(t, f.String()).Funcs[0]
		if raised.Fault != nil {
			t.Fatalf("seed %d: %v\n%v", seed, raised.Fault, f)
		}
		for n := range int64(6) {
			want := f.run(n)
			if want == nil {
				continue
			}
			compared++
			if got, failure := runRaised(raised, n); !slices.Equal(got, want) {
				t.Fatalf("seed %d, n = %d: got %v (%v), want %v\n%v", seed, n, got, failure, want, f)
			}
		}
	}
	if compared < functions {
		t.Errorf("only %d runs came to an end", compared)
	}
}

// TestLongFunctionsStayFlat raises thousands of loops and branches, one after the other.
func TestLongFunctionsStayFlat(t *testing.T) {
	const parts = 2000
	var f flow
	same := [][flowValues]int{{0, 1, 2}, {0, 1, 2}}
	for i := 0; i < 4*parts; i += 4 {
		f = append(f,
			flowBlock{targets: []int{i + 1, i + 2}, passes: same, tested: 1},
			flowBlock{targets: []int{i}, passes: same, notes: true, counts: true},
			flowBlock{targets: []int{i + 3, i + 4}, passes: same},
			flowBlock{targets: []int{i + 4}, passes: same, notes: true})
	}
	body := mustRaise(t, append(f, flowBlock{}).String()).Funcs[0].Body
	declarations := len(slices.DeleteFunc(slices.Clone(body), func(s *ir.Stmt) bool { return s.Kind != ir.Declare }))
	if declarations > flowValues || len(body) != declarations+2*parts+1 {
		t.Errorf("the function has %d statements, of which %d declare variables", len(body), declarations)
	}
}

// FuzzModule requires code or an error for any text that the reader accepts.
func FuzzModule(f *testing.F) {
	f.Add(randomFlow(rand.New(rand.NewPCG(1, 0))).String())
	f.Add(variables)
	f.Add(kernel("%x = load { i7, <2 x half>, [99 x ptr] }, ptr %p\n%y = extractvalue { i7, <2 x half>, [99 x ptr] } %x, 1\n" +
		"%z = bitcast <2 x half> %y to i32\n%w = sext i32 %z to i128\nstore i128 %w, ptr %p, align 1\nret void"))
	f.Fuzz(func(t *testing.T, text string) {
		m, err := llvm.Parse(text)
		if err != nil {
			return
		}
		if result, err := raise.Module(m, ir.Math{}); err == nil && len(result.Kernels) != len(result.Regions) {
			t.Errorf("%d regions have %d names", len(result.Regions), len(result.Kernels))
		}
	})
}
