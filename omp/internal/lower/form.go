package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// form is what must be known of a kernel before its constructs are expanded.
type form struct {
	facts      // of the region and all that it calls
	alone bool // each team has one thread
	// teamsKeepBlocks says that, in every loop without a chunk size, each team must get one contiguous block of
	// iterations, however its threads divide the block. There is no barrier between teams, so a second loop may rely on
	// reading only what the same team wrote in the first. A program that calls omp_get_team_num can observe the blocks
	// too.
	teamsKeepBlocks bool
}

// chooseForm decides how many threads a team has and how many teams there are, from a summary of each function.
func chooseForm(l *lowering) {
	var all facts
	all, l.summaries = summarize(l.main, l.kernel.CPU)
	if !all.has(countsThreads|countsTeams) && spreadOverTeams(l.main, l.captures) {
		all |= hasTeams | teamsShareLoop
	}
	l.form.teamsKeepBlocks = all.has(countsTeams) || countTeamLoops(l) > 1
	if !l.kernel.CPU && !all.has(countsThreads|needsOneThread) && !all.spins() && spreadLoops(l) {
		all, l.summaries = summarize(l.main, false)
	}
	l.kernel.countsTeams, l.kernel.countsThreads = all.has(countsTeams), all.has(countsThreads)
	l.kernel.hidesTeams = !all.has(countsTeams) && teamsOnlyShareLoops(l.main)
	if all.spins() && !l.kernel.CPU {
		all |= needsOneThread // work-items that run in lockstep could wait for each other for ever
	}
	l.form.facts, l.form.alone = all, !all.has(forks) || all.has(needsOneThread) || l.kernel.CPU && !all.has(countsThreads)
	switch {
	case all.has(needsOneTeam):
		l.kernel.league = oneTeam
	case all.has(teamsWouldRace):
		l.kernel.league = teamsInTurn
	case all.has(teamsShareLoop):
		l.kernel.league = manyTeams
	case all.has(hasTeams):
		l.kernel.league = fewTeams
	}
}

// countTeamLoops returns how many loops the teams share.
func countTeamLoops(l *lowering) (count int) {
	for _, f := range l.functions() {
		ir.Visitor{Stmt: func(s *ir.Stmt) {
			if c := s.Construct; c != nil && c.Nest != nil && c.Nest.Teams {
				count++
			}
		}}.Stmts(f.Body...)
	}
	return count
}

// teamsOnlyShareLoops reports whether a team that gets no loop iterations has no effect. It reports false for a region
// with a "reduce" construct, since the code may have added something to each team's reduction copies outside the loops.
func teamsOnlyShareLoops(region *ir.Func) bool {
	var onlyShares func(s *ir.Stmt) bool
	allShare := func(body []*ir.Stmt) bool {
		o, plain := outlineOf(body)
		return plain && !slices.ContainsFunc(o.directives, func(s *ir.Stmt) bool { return !onlyShares(s) })
	}
	onlyShares = func(s *ir.Stmt) bool {
		c := s.Construct
		if slices.ContainsFunc(c.Exprs(), (*ir.Expr).HasEffects) {
			return false
		}
		return c.Nest != nil && c.Nest.Teams || slices.Contains([]string{"target", "teams", "parallel"}, c.Name) && allShare(s.Body)
	}
	return allShare(region.Body)
}

// findFences sets Kernel.ordersTeams if the code uses a memory fence for anything other than the teams' reductions.
func findFences(l *lowering) {
	for _, f := range l.functions() {
		l.kernel.ordersTeams = l.kernel.ordersTeams || ir.AnyExpr(f.Body, func(e *ir.Expr) bool { return e.Op == ir.OpBuiltin && e.Facts().Fences })
	}
}

// spreadOverTeams wraps a region that consists of one parallel loop in a teams construct, so that the loop can use the
// whole device. It reports false, and changes nothing, for any other region.
//
//	target parallel for    →    target teams distribute parallel for
func spreadOverTeams(region *ir.Func, captures []*ir.Capture) bool {
	target := onlyConstruct(region.Body, "target")
	if target == nil || len(target.Construct.Data) > 0 {
		return false
	}
	parallel := onlyConstruct(target.Body, "parallel")
	if parallel == nil || len(parallel.Construct.Data) > 0 || parallel.Construct.If != nil {
		return false
	}
	if threads := parallel.Construct.Threads; threads != nil {
		if n, _ := threads.Constant(); n < 2 {
			return false
		}
	}
	loops := sharedLoops(parallel.Construct, parallel.Body)
	if len(loops) != 1 || loops[0].Construct.Nest.InOrder || slices.ContainsFunc(loops[0].Construct.Data, readsAndWritesOriginal) {
		return false
	}
	outer, _ := outlineOf(target.Body)
	inner, _ := outlineOf(parallel.Body)
	loop, ends, uses := loops[0], inner.named("reduce"), ir.UsesIn(code{parallel})
	everywhere := ir.UsesIn(region.Body)
	changesOwn := func(v *ir.Var) bool { return outer.own[v] && uses.MayChange(v) }
	if len(ends) > 1 || outer.ownsMemory || slices.ContainsFunc(ir.Free(code{parallel}), changesOwn) ||
		slices.ContainsFunc(captures, func(c *ir.Capture) bool { return c.Passing != ir.ByAddress && everywhere.MayChange(c.Var) }) {
		return false // each team would change a copy of its own
	}
	league := &ir.Construct{Name: "teams"}
	for _, d := range loop.Construct.Data {
		if d.Sharing == ir.Reduced && !d.Partial {
			league.Data = append(league.Data, d)
		}
	}
	if league.Data != nil && (len(outer.own) > 0 || len(inner.own) > 0) {
		return false // the reduction's clause may name a variable that is declared within the new construct
	}
	for _, end := range ends {
		end.Construct.Argument = amongAll
	}
	loop.Construct.Nest.Teams = true
	target.Body = code{{Kind: ir.Directive, At: loop.At, Construct: league, Body: target.Body}}
	return true
}
