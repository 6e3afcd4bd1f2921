package lower

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// facts is a set of properties of some code, including the functions that it calls. "It" below is that code.
type facts uint

const (
	forks          facts = 1 << iota // it starts a parallel region that can have several threads
	collective                       // all the work-items of a team must go through it together
	countsThreads                    // its result may depend on the number of threads
	countsTeams                      // its result may depend on the number of teams
	setsThreads                      // it calls omp_set_num_threads outside parallel regions
	asksLevel                        // it asks how many parallel regions enclose it
	usesNesting                      // what it expands to depends on the nesting of its call
	needsOneThread                   // it cannot run on a team of several threads
	hasTeams                         // it holds a teams construct
	teamsShareLoop                   // it holds a loop that the teams share
	teamsWouldRace                   // it holds such a loop that only one team at a time can run
	needsOneTeam                     // it holds a loop of the teams that only a single team can run
	polls                            // it has an atomic operation that a spin lock could be made of
	callsFunction                    // it calls a function
	repeatsPoll                      // it has a loop without a counter, in which it polls or calls a function
)

func (f facts) has(any facts) bool { return f&any != 0 }

// spins reports whether a thread may wait in a loop for a lock that another holds.
func (f facts) spins() bool { return f.has(polls) && f.has(repeatsPoll) }

// nesting describes the parallel and critical regions that enclose some code. It has few possible values, which bounds
// the number of versions of a function.
type nesting struct {
	level     uint8 // the number of enclosing parallel regions: 0, 1, or 2 for two or more
	forked    bool  // the threads of the outermost parallel region are separate work-items
	exclusive bool  // the code is inside a critical region
}

// canFork reports whether a parallel region that starts here may have several threads.
func (n nesting) canFork() bool { return n.level == 0 && !n.exclusive }

// together reports whether the threads of the innermost parallel region share work and meet at barriers.
func (n nesting) together() bool { return n.forked && n.level == 1 && !n.exclusive }

// inParallel returns the nesting within a parallel region that starts here.
func (n nesting) inParallel(alone bool) nesting {
	n.forked = n.forked || n.canFork() && !alone
	n.level = min(n.level+1, 2)
	return n
}

// startsThreads reports whether a loop construct is also a parallel region, as "teams loop" is.
func (n nesting) startsThreads(nest *ir.Nest) bool { return nest.Teams && nest.Threads && n.level == 0 }

// version is a function as it runs under one nesting.
type version struct {
	function *ir.Func
	nesting
}

// summarize returns the facts of the whole kernel. It also returns the facts of each function, merged over all the
// nestings under which the function is called. It assumes that teams have several threads.
func summarize(main *ir.Func, cpu bool) (facts, map[*ir.Func]facts) {
	surveys := map[version]*survey{}
	calls := func(v version) []version {
		s := &survey{cpu: cpu, inKernel: v.function == main, collective: map[*ir.Stmt]bool{}}
		surveys[v] = s
		s.statements(v.function.Body, v.nesting)
		return s.calls
	}
	summaries := map[*ir.Func]facts{}
	for _, c := range components(calls, version{function: main}) {
		var all facts
		for _, member := range c.members {
			all |= surveys[member].facts
			for _, callee := range surveys[member].calls {
				all |= surveys[callee].facts
			}
		}
		for _, member := range c.members {
			// The threads of a team could be at different depths of a recursion, and so never reach the same barrier. A
			// jump across a barrier cannot be flattened either.
			if all.has(collective) && (c.cyclic || jumpsAcrossBarrier(member, cpu, surveys)) {
				all |= needsOneThread
			}
		}
		for _, member := range c.members {
			surveys[member].facts = all
			summaries[member.function] |= all
		}
	}
	return summaries[main], summaries
}

// survey collects the facts of one version of a function.
type survey struct {
	cpu, inKernel bool
	callees       map[version]*survey // nil in the first survey, when the callees' facts are not known yet

	facts      facts
	calls      []version
	collective map[*ir.Stmt]bool
}

func (s *survey) statements(body []*ir.Stmt, in nesting) (all facts) {
	for _, statement := range body {
		own, inner := facts(0), in
		for _, e := range statement.Exprs() {
			own |= s.expr(e, in)
		}
		if statement.Var != nil && statement.Var.Count != nil {
			own |= usesNesting
		}
		if c := statement.Construct; c != nil && c.Name != "atomic" {
			var construct facts
			construct, inner = s.construct(c, statement.Body, in)
			own |= usesNesting | construct | s.statements(reducerCode(c), inner)
		}
		own |= s.statements(statement.Body, inner) | s.statements(statement.Else, inner)
		if own.has(collective) {
			s.collective[statement] = true
		}
		if own.has(polls|callsFunction) && isOpenLoop(statement) {
			own |= repeatsPoll
		}
		all |= own
	}
	if all.has(polls|callsFunction) && slices.ContainsFunc(body, func(s *ir.Stmt) bool { return s.Kind == ir.Label }) {
		all |= repeatsPoll // a goto can make a loop too
	}
	s.facts |= all
	return all
}

// isOpenLoop reports whether a statement is a loop, but not one that counts towards a limit.
func isOpenLoop(s *ir.Stmt) bool {
	counts := s.Post != nil && s.Expr != nil && s.Expr.Op == ir.OpBinary && strings.ContainsAny(s.Expr.Text, "<>") && !s.Expr.HasEffects()
	return s.Kind == ir.DoWhile && !s.Expr.Is(0) || s.Kind == ir.For && !counts
}

// construct returns the facts of a construct without those of its body, and the nesting inside the body.
func (s *survey) construct(c *ir.Construct, body []*ir.Stmt, in nesting) (own facts, inner nesting) {
	inner = in
	var waits bool // the construct waits for the other threads, if there are any
	switch c.Name {
	case "teams":
		own = hasTeams | collective
	case "parallel":
		inner = in.inParallel(false)
		// Any code other than a worksharing loop runs once in each thread, and so can observe the number of threads.
		if in.canFork() && sharedLoops(c, body) == nil {
			own = countsThreads
		}
	case "loop":
		if in.startsThreads(c.Nest) {
			inner = in.inParallel(false)
		}
		own, waits = s.loop(c), c.Nest.Threads && (!c.NoWait || len(c.Data) > 0)
	case "single", "scope":
		waits = !c.NoWait || len(c.Data) > 0
	case "reduce":
		if waits = true; c.Argument != amongThreads {
			own = collective
		}
	case "barrier":
		waits = true
	case "critical":
		inner.exclusive = true
		if !s.cpu && in.forked && !in.exclusive {
			own = collective
		}
	}
	if inner.forked != in.forked {
		own |= forks | collective
	}
	if waits && in.together() {
		own |= collective
	}
	return own, inner
}

func (s *survey) loop(c *ir.Construct) facts {
	switch {
	case !c.Nest.Teams:
		return 0
	case c.Nest.InOrder && c.Nest.TeamChunk != nil:
		return needsOneTeam
	case c.Nest.InOrder:
		return teamsWouldRace
	case !s.inKernel && slices.ContainsFunc(c.Data, func(d *ir.Datum) bool { return d.Sharing == ir.Reduced }):
		return teamsWouldRace // only a teams construct in the same function can fold the teams' copies
	}
	return teamsShareLoop
}

func (s *survey) expr(e *ir.Expr, in nesting) (all facts) {
	if e == nil {
		return 0
	}
	for _, arg := range e.Args {
		all |= s.expr(arg, in)
	}
	switch {
	case e.Op == ir.OpCall && s.callees != nil:
		all |= s.callees[version{e.Callee, in}].facts
	case e.Op == ir.OpCall:
		s.calls = append(s.calls, version{e.Callee, in})
		all |= callsFunction
	case e.Op == ir.OpBuiltin && e.Facts().Polls:
		all |= polls
	case e.Op == ir.OpBuiltin && strings.HasPrefix(e.Text, "omp_"):
		all |= routineFacts(e.Text, in)
	}
	return all | s.statements(e.Body, in)
}

// jumpsAcrossBarrier reports whether a function has a goto or a case label that flatten cannot handle. flatten supports
// the program's jumps only within a segment, which is a run of statements of which none is collective.
func jumpsAcrossBarrier(v version, cpu bool, surveys map[version]*survey) bool {
	s := &survey{cpu: cpu, callees: surveys, collective: map[*ir.Stmt]bool{}}
	s.statements(v.function.Body, v.nesting)

	segment, crosses := 0, false
	segments := map[string]int{} // where each label was first defined or used
	note := ir.Visitor{Stmt: func(statement *ir.Stmt) {
		if statement.Kind == ir.Label || statement.Kind == ir.Goto {
			first, seen := segments[statement.Text]
			crosses, segments[statement.Text] = crosses || seen && first != segment, segment
		}
	}}
	var divide func(body []*ir.Stmt, ofSwitch bool)
	divide = func(body []*ir.Stmt, ofSwitch bool) {
		segment++
		for _, statement := range body {
			switch {
			case statement.Kind == ir.Case && ofSwitch:
				segment++
			case !s.collective[statement]:
				crosses = crosses || hasFreeCase(statement)
				note.Stmts(statement)
			default:
				// A statement expression here may come apart into several segments.
				crosses = crosses || ir.AnyStmt(code{{Expr: statement.Expr, Post: statement.Post}}, func(inner *ir.Stmt) bool {
					return inner.Kind == ir.Label || inner.Kind == ir.Goto || inner.Kind == ir.Case
				})
				divide(statement.Body, statement.Kind == ir.Switch)
				divide(statement.Else, false)
			}
		}
		segment++
	}
	divide(v.function.Body, false)
	return crosses
}

// hasFreeCase reports whether a statement is or holds a case label of a switch around it.
func hasFreeCase(s *ir.Stmt) bool {
	return s.Kind == ir.Case || s.Kind != ir.Switch && (slices.ContainsFunc(s.Body, hasFreeCase) || slices.ContainsFunc(s.Else, hasFreeCase))
}
