package lower

// This file expands the construct "reduce". It differs from the end of a reduction clause in that it has no identity to
// start a fold with, and so starts from the first copy.

import "github.com/tofrom-dev/tofrom/omp/internal/ir"

// The arguments of the construct.
const (
	amongThreads = "threads"
	amongTeams   = "teams"
	amongAll     = "all"
)

// item is a variable of the construct, as the thread in hand has it.
type item struct {
	*ir.Reducer
	name string
	own  *ir.Expr
}

func (x expander) reduce(c *ir.Construct, body []*ir.Stmt) (out code) {
	var items []item
	for _, d := range c.Data {
		items = append(items, item{d.Reducer, d.Var.Name, x.variable(d.Var)})
	}
	finish := x.statements(body)
	switch c.Argument {
	case amongThreads:
		return x.foldThreads(items, x.team.threads(), finish)
	case amongTeams:
		slots := x.slotsFor(&out, items)
		isLast := x.publish(&out, items, slots)
		out.add(ir.When(isLast, x.fork(nil, func(inner expander) code { return inner.foldTeams(items, slots, finish) })...))
		return code{ir.Group(out...)}
	}
	slots, isLast := x.slotsFor(&out, items), x.declare(&out, "is_last_team", ir.Int, nil)
	isLast.Var.Team = x.team.together()
	var first code
	first.add(ir.Set(isLast, x.publish(&first, items, slots)))
	out.add(x.foldThreads(items, x.team.threads(), first)...)
	out.add(ir.When(isLast, x.foldTeams(items, slots, finish)...))
	return code{ir.Group(out...)}
}

// foldThreads folds the copies of the first so many threads into those of thread 0, which then runs some code. All the
// threads wait for that.
func (x expander) foldThreads(items []item, count *ir.Expr, then code) (out code) {
	if !x.team.together() {
		return code{ir.Group(then...)}
	}
	thread, width := x.team.thread(), ir.Number(foldWidth)
	var first, second code
	for _, it := range items {
		all := x.declare(&out, it.name+"_all", ir.ArrayOf(it.own.Type, maxThreads), nil)
		all.Var.Team = true
		out.add(ir.When(ir.Binary(thread, "<", count), assign(ir.Index(all, thread), it.own)))
		foldInto := func(into *ir.Expr) func(*ir.Expr) code {
			return func(i *ir.Expr) code { return x.apply(it.Reducer, it.Combine, into, ir.Index(all, i)) }
		}
		first.add(x.count("other", ir.Add(thread, width), count, width, foldInto(ir.Index(all, thread))))
		second.add(assign(it.own, ir.Index(all, zero())), x.count("other", one(), least(count, width), one(), foldInto(it.own)))
	}
	out.add(x.barrier()...)
	out.add(ir.When(ir.Binary(thread, "<", width), first...))
	out.add(x.barrier()...)
	out.add(ir.When(ir.Binary(thread, "==", zero()), append(second, then...)...))
	return code{ir.Group(append(out, x.barrier()...)...)}
}

// slotsFor returns room for each team's copy of each item.
func (x expander) slotsFor(out *code, items []item) (slots []*slot) {
	for _, it := range items {
		a := x.array(it.name, it.own.Type, one())
		a.perThread = false
		slots = append(slots, x.slotFor(out, a, a.bytes))
	}
	return slots
}

// publish stores a team's copies where the others can fetch them, and returns the test whether it is the last to do so.
func (x expander) publish(out *code, items []item, slots []*slot) *ir.Expr {
	for i, it := range items {
		total := x.declare(out, it.name+"_total", it.own.Type, nil) // a copy whose address is never taken can stay in a register
		out.add(assign(total, it.own), ir.Do(ir.Builtin(ir.VoidType, "tf_publish", slots[i].own(), addressOf(total), ir.Number(total.Type.Size))))
	}
	return ir.Builtin(ir.Int, "tf_last_team", x.control(0))
}

// foldTeams has the threads of the last team fold what all the teams have published, and one of them run some code.
func (x expander) foldTeams(items []item, slots []*slot, then code) (out code) {
	thread, threads := x.team.thread(), x.team.threads()
	var sums []item
	var fold, finish code
	for i, it := range items {
		sum, part := x.declare(&out, it.name+"_sum", it.own.Type, nil), x.declare(&out, it.name+"_part", it.own.Type, nil)
		fetch := func(team *ir.Expr) *ir.Stmt {
			return ir.Do(ir.Builtin(ir.VoidType, "tf_fetch", addressOf(part), slots[i].at(team), zero(), ir.Number(part.Type.Size)))
		}
		fold.add(fetch(thread), assign(sum, part), x.count("team", ir.Add(thread, threads), teams(), threads, func(team *ir.Expr) code {
			return append(code{fetch(team)}, x.apply(it.Reducer, it.Combine, sum, part)...)
		}))
		sums = append(sums, item{it.Reducer, it.name, sum})
		finish.add(assign(it.own, sum))
	}
	out.add(ir.When(ir.Binary(thread, "<", teams()), fold...))
	return append(out, x.foldThreads(sums, least(threads, teams()), append(finish, then...))...)
}

func addressOf(object *ir.Expr) *ir.Expr {
	if object.Type.Kind == ir.Array {
		return ir.Decay(object)
	}
	return ir.Address(object)
}
