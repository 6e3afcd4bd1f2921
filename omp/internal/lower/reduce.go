package lower

// This file expands the construct "reduce", which ends a reduction in code from Clang or Flang. That code has already
// made the private copies, so only the folding remains. See ir.Construct.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// The values of the construct's Argument, which says whose copies are folded.
const (
	amongThreads = "threads"
	amongTeams   = "teams"
	amongAll     = "all"
)

func (x expander) reduce(c *ir.Construct, body []*ir.Stmt) (out code) {
	var parts []part
	for _, d := range c.Data {
		p := part{Reducer: d.Reducer, name: d.Var.Name, own: x.expr(d.Start), count: x.hold(&out, d.Var.Name+"_count", x.expr(d.Count))}
		if !p.scalar() {
			p.own = x.hold(&out, p.name+"_own", ir.Cast(p.own, ir.PointerTo(p.Out.Type)))
		}
		x.noteCopy(p)
		parts = append(parts, p)
	}
	finish := x.statements(body)
	switch {
	case c.Argument == amongThreads && !x.team.together():
		out.add(finish...)
	case c.Argument == amongThreads:
		take, fetch := x.toFirstThread(&out, parts)
		out.add(x.foldThreads(parts, x.team.threads(), take, append(fetch, finish...))...)
	case x.team.together():
		teams := x.newTeamFold(&out, parts)
		take, fetch := x.toFirstThread(&out, parts)
		out.add(x.foldThreads(parts, x.team.threads(), teams.publish(x), nil)...)
		out.add(teams.finish(x, take, append(fetch, finish...))...)
	default:
		teams := x.newTeamFold(&out, parts)
		take := func(index int, i, sum *ir.Expr) code { return code{assign(element(parts[index].own, i), sum)} }
		out.add(x.fork(nil, func(x expander) code { return append(teams.publishSerial(x), teams.finish(x, take, finish)...) })...)
	}
	return code{ir.Group(out...)}
}

// toFirstThread returns a sink for the sums, and code that the first thread must run afterwards. When it has run that
// code, fetch, its own copies hold the sums.
func (x expander) toFirstThread(out *code, parts []part) (take sink, fetch code) {
	places := make([]*ir.Expr, len(parts))
	for index, p := range parts {
		places[index] = p.own
		if p.scalar() {
			continue
		}
		if n, fixed := p.count.Constant(); fixed && n*p.Out.Type.Size <= smallArrayBytes {
			places[index] = ir.Decay(x.teamVariable(out, p.name+"_sums", ir.ArrayOf(p.Out.Type, max(n, 1))))
			fetch.add(x.eachElement(p, func(i *ir.Expr) code { return code{assign(element(p.own, i), element(places[index], i))} })...)
			continue
		}
		places[index] = x.teamVariable(out, p.name+"_first", p.own.Type)
		out.add(x.onFirstThread(ir.Set(places[index], p.own))...)
	}
	return func(index int, i, sum *ir.Expr) code { return code{assign(element(places[index], i), sum)} }, slices.Clip(fetch)
}
