package lower

// This file folds (combines) the private copies of reduction variables: first the copies of a team's threads, and then
// those of the teams. The order of folding never depends on timing, so a program gives the same bits on every run.
// "Sum" means the result of folding, whatever the reduction's operator is.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// part is the current thread's or team's private copy of one reduction variable.
type part struct {
	*ir.Reducer
	name  string
	own   *ir.Expr // points to the first element
	count *ir.Expr
}

func (p part) scalar() bool { return p.count.Is(1) }

// A sink returns the code that consumes one folded result. index says which of the parts the result belongs to, element
// is the subscript within that part, and sum is the result.
type sink func(index int, element, sum *ir.Expr) code

const (
	// foldWidth is the number of threads that compute partial sums of a team's scalar copies. The first thread then
	// folds those partial sums.
	foldWidth = 16
	// smallArrayBytes is the size of the largest array whose copies stay in private memory until they are folded.
	smallArrayBytes = 128
)

func element(first, i *ir.Expr) *ir.Expr {
	if i.Is(0) {
		return ir.Deref(first)
	}
	return ir.Index(first, i)
}

// apply expands a reducer's Init or Combine code, given as half, with Out and In bound to the lvalues out and in.
func (x expander) apply(r *ir.Reducer, half []*ir.Stmt, out, in *ir.Expr) code {
	defer x.names.restore(x.names.mark())
	x.bind(r.Out, out)
	x.bind(r.In, in)
	applied := x.statements(half)
	x.renameLabels(applied) // a function may apply it several times
	return applied
}

// eachElement returns code in which the current thread runs body for every element of a part.
func (x expander) eachElement(p part, body func(i *ir.Expr) code) code {
	if p.scalar() {
		return body(zero())
	}
	return code{x.count("element", zero(), p.count, one(), body)}
}

// shareElements divides the elements of a part among the threads.
func (x expander) shareElements(p part, body func(i *ir.Expr) code) code {
	if !x.team.together() {
		return x.eachElement(p, body)
	}
	return code{x.count("element", x.team.thread(), p.count, x.team.threads(), body)}
}

func (x expander) onFirstThread(body ...*ir.Stmt) code {
	if !x.team.together() || len(body) == 0 {
		return body
	}
	return code{ir.When(ir.Binary(x.team.thread(), "==", zero()), body...)}
}

func (x expander) teamVariable(out *code, name string, t *ir.Type) *ir.Expr {
	v := x.declare(out, name, t, nil)
	v.Var.Team = x.team.together()
	return v
}

// sumOver declares a variable, and folds into it first and then other(i) for i = from, from+step, ... below to. It
// returns the variable.
func (x expander) sumOver(out *code, p part, first *ir.Expr, from, to, step *ir.Expr, other func(i *ir.Expr) *ir.Expr) *ir.Expr {
	sum := x.declare(out, p.name+"_sum", first.Type, nil)
	out.add(assign(sum, first), x.count("other", from, to, step, func(i *ir.Expr) code { return x.apply(p.Reducer, p.Combine, sum, other(i)) }))
	return sum
}

// foldThreads folds the parts of the threads numbered below threads, and passes each sum to take. The first thread runs
// take for a scalar, but any thread may run it for an element of an array. When all the sums have been taken, the first
// thread runs the code then, while the other threads wait.
func (x expander) foldThreads(parts []part, threads *ir.Expr, take sink, then code) (out code) {
	if !x.team.together() {
		for index, p := range parts {
			out.add(x.eachElement(p, func(i *ir.Expr) code { return take(index, i, element(p.own, i)) })...)
		}
		return code{ir.Group(append(out, then...)...)}
	}
	thread, width := x.team.thread(), ir.Number(foldWidth)
	var first, second code
	for index, p := range parts {
		if !p.scalar() {
			all := x.publishToTeam(&out, p)
			first.add(x.shareElements(p, func(i *ir.Expr) (out code) {
				of := func(thread *ir.Expr) *ir.Expr { return ir.Index(ir.Index(all, thread), i) }
				sum := x.sumOver(&out, p, of(zero()), one(), threads, one(), of)
				return append(out, take(index, i, sum)...)
			})...)
			continue
		}
		all := x.teamVariable(&out, p.name+"_all", ir.ArrayOf(p.Out.Type, maxThreads))
		of := func(thread *ir.Expr) *ir.Expr { return ir.Index(all, thread) }
		out.add(ir.When(ir.Binary(thread, "<", threads), assign(of(thread), ir.Deref(p.own))))
		var column code
		sum := x.sumOver(&column, p, of(thread), ir.Add(thread, width), threads, width, of)
		first.add(ir.When(ir.Binary(thread, "<", least(threads, width)), append(column, assign(of(thread), sum))...))
		sum = x.sumOver(&second, p, of(zero()), one(), least(threads, width), one(), of)
		second.add(take(index, zero(), sum)...)
	}
	out.add(slices.Concat(x.barrier(), first, x.barrier())...)
	if last := slices.Concat(second, then); len(last) > 0 {
		out.add(append(x.onFirstThread(last...), x.barrier()...)...)
	}
	return code{ir.Group(out...)}
}

// publishToTeam makes each thread's copy of an array visible to the team, and returns a team array of pointers to the
// copies. Storing a pointer in memory forces its target into global memory (see inferSpaces). A small array is
// therefore duplicated first, so that the copy used in the loop can stay in private memory.
func (x expander) publishToTeam(out *code, p part) (all *ir.Expr) {
	shown := p.own
	if n, fixed := p.count.Constant(); fixed && n*p.Out.Type.Size <= smallArrayBytes {
		shown = ir.Decay(x.declare(out, p.name+"_shown", ir.ArrayOf(p.Out.Type, max(n, 1)), nil))
		out.add(x.eachElement(p, func(i *ir.Expr) code { return code{assign(element(shown, i), element(p.own, i))} })...)
	}
	all = x.teamVariable(out, p.name+"_all", ir.ArrayOf(shown.Type, maxThreads))
	out.add(ir.Set(ir.Index(all, x.team.thread()), shown))
	return all
}

// teamFold folds the parts of all the teams. Each team publishes its parts by storing them in scratch memory, and the
// last team to publish folds them all. Folding every team's arrays would take a single team too long. For arrays the
// teams therefore form groups, and the last team of each group first folds that group's arrays.
type teamFold struct {
	parts []part
	slots []*slot
}

// newTeamFold gives each part a slot of scratch memory, and adds to out the checks that the parts fit their slots.
func (x expander) newTeamFold(out *code, parts []part) *teamFold {
	f := &teamFold{parts: parts}
	for _, p := range parts {
		a := x.array(p.name, p.Out.Type, p.count)
		a.perThread = false
		s := x.slotFor(out, a, a.bytes)
		s.outlastsWave, f.slots = true, append(f.slots, s)
	}
	x.kernel.foldsTeams = true
	return f
}

// published returns the lvalue in scratch memory for element i of parts[index], as published by the given team.
func (f *teamFold) published(index int, team, i *ir.Expr) *ir.Expr {
	return element(ir.Cast(f.slots[index].at(team), ir.PointerTo(f.parts[index].Out.Type)), i)
}

// publish returns the sink that publishes the current team's parts.
func (f *teamFold) publish(x expander) sink {
	return func(index int, i, sum *ir.Expr) code { return code{assign(f.published(index, x.teamNumber(), i), sum)} }
}

// publishSerial publishes the parts that belong to a team's serial code, with the help of all its threads.
func (f *teamFold) publishSerial(x expander) (out code) {
	for index, p := range f.parts {
		publish := func(i *ir.Expr) code { return f.publish(x)(index, i, element(p.own, i)) }
		if p.scalar() {
			out.add(x.onFirstThread(publish(zero())...)...)
		} else {
			out.add(x.shareElements(p, publish)...)
		}
	}
	return append(out, x.barrier()...)
}

// finish returns the code that all the threads of a team run after the team has published its parts. The last team to
// arrive folds the parts of all the teams, and uses take and then as foldThreads does.
func (f *teamFold) finish(x expander, take sink, then code) (out code) {
	team, teams := x.teamNumber(), x.teamCount()
	isLast := func(out *code, counter, count *ir.Expr) *ir.Expr {
		last := x.teamVariable(out, "is_last_team", ir.Int)
		out.add(x.onFirstThread(ir.Set(last, ir.Builtin(ir.Int, "tf_last_team", counter, count)))...)
		out.add(x.barrier()...)
		return last
	}
	if !slices.ContainsFunc(f.parts, func(p part) bool { return !p.scalar() }) {
		last := isLast(&out, x.control(0), teams)
		return append(out, ir.When(last, f.foldAll(x, nil, take, then)...))
	}
	size := x.special(FoldGroup)
	group, groups := ir.Binary(team, "/", size), ir.Add(ir.Binary(ir.Sub(teams, one()), "/", size), one())
	first := x.hold(&out, "first_team", ir.Mul(group, size))
	end := x.hold(&out, "end_team", least(ir.Add(first, size), teams))
	inGroup := f.foldArrays(x, first, end, one(), func(index int, i, sum *ir.Expr) code { return code{assign(f.published(index, first, i), sum)} })
	inGroup.add(x.barrier()...)
	last := isLast(&inGroup, x.control(0), groups)
	inGroup.add(ir.When(last, f.foldAll(x, size, take, then)...))
	last = isLast(&out, ir.Add(x.control(lockWords), group), ir.Sub(end, first))
	return append(out, ir.When(last, inGroup...))
}

// foldArrays folds the arrays of the teams from, from+step and so on.
func (f *teamFold) foldArrays(x expander, from, to, step *ir.Expr, take sink) (out code) {
	for index, p := range f.parts {
		if p.scalar() {
			continue
		}
		out.add(x.shareElements(p, func(i *ir.Expr) (out code) {
			of := func(team *ir.Expr) *ir.Expr { return f.published(index, team, i) }
			sum := x.sumOver(&out, p, of(from), ir.Add(from, step), to, step, of)
			return append(out, take(index, i, sum)...)
		})...)
	}
	return out
}

// foldAll does the final fold. It folds the scalars of all the teams, and the arrays of each group's first team, which
// by now hold the sums of their groups.
func (f *teamFold) foldAll(x expander, groupSize *ir.Expr, take sink, then code) (out code) {
	teams, thread, threads := x.teamCount(), x.team.thread(), x.team.threads()
	out = f.foldArrays(x, zero(), teams, groupSize, take)
	var sums []part
	var indices []int
	for index, p := range f.parts {
		if !p.scalar() {
			continue
		}
		var fold code
		of := func(team *ir.Expr) *ir.Expr { return f.published(index, team, zero()) }
		own, sum := x.declare(&out, p.name, p.Out.Type, nil), x.sumOver(&fold, p, of(thread), ir.Add(thread, threads), teams, threads, of)
		out.add(ir.When(ir.Binary(thread, "<", teams), append(fold, assign(own, sum))...))
		sums, indices = append(sums, part{p.Reducer, p.name, ir.Address(own), one()}), append(indices, index)
	}
	takeScalar := func(index int, i, sum *ir.Expr) code { return take(indices[index], i, sum) }
	return append(out, x.foldThreads(sums, least(threads, teams), takeScalar, then)...)
}
