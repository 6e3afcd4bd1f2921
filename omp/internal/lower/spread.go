package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// spreadLoops rearranges the loops of a region for a GPU, which is fast only if neighbouring threads access
// neighbouring elements. It is used only if the program cannot observe the number of threads, and so cannot notice the
// change. It reports whether any loop is now run by different threads or teams.
//
//	distribute simd                     →    distribute parallel for
//	teams loop { loop }                 →    teams loop collapse(2)
//	teams loop { a; loop; b }           →    teams distribute { a; parallel for; b }
//	distribute { a; simd; b }           →    distribute { a; parallel for, in lockstep; b }
//	parallel for schedule(static)       →    parallel for schedule(static, 1)
func spreadLoops(l *lowering) bool {
	s := &spreader{lowering: l}
	s.serial(l.main.Body)
	return s.changes > 0
}

// spreading records the changes that suit only some launches; see Kernel.Suits.
type spreading struct {
	// inward says that the threads have been moved from a loop to one inside it.
	inward bool
	// splitsSimd says that threads share a simd loop without keeping the order of its statements across iterations.
	// That is valid only if there may be several teams, since those would break the order too.
	splitsSimd bool
}

type spreader struct {
	*lowering
	changes int
}

// serial looks for loops in code that one thread of each team runs.
func (s *spreader) serial(body []*ir.Stmt) {
	for _, statement := range body {
		switch c := statement.Construct; {
		case c == nil, c.Name == "target", c.Name == "teams":
			s.serial(statement.Body)
			s.serial(statement.Else)
		case c.Name == "parallel":
			s.parallel(statement)
		case c.Nest == nil, c.Nest.Tasks:
		case c.Nest.Teams && c.Nest.Threads:
			s.sharedByAll(statement, true)
		case c.Nest.Teams:
			s.sharedByTeams(statement)
		case !c.Nest.Threads && s.canShare(statement):
			s.share(statement)
			inner := *statement
			*statement = ir.Stmt{Kind: ir.Directive, At: inner.At, Construct: &ir.Construct{Name: "parallel"}, Body: code{&inner}}
		default:
			s.serial(statement.Body)
		}
	}
}

func (s *spreader) parallel(region *ir.Stmt) {
	c := region.Construct
	loops := sharedLoops(c, region.Body)
	// Static schedules promise that a thread gets the same iterations of two loops, so all change or none does.
	if slices.ContainsFunc(loops, func(loop *ir.Stmt) bool { return carriesState(region, loop) }) {
		return
	}
	for _, loop := range loops {
		loop.Construct.Nest.Blocked = false
	}
	plain := c.If == nil && c.Threads == nil && len(c.Data) == 0
	if len(loops) == 1 && s.sharedByAll(loops[0], plain) {
		*region = *ir.Group(region.Body...)
	}
}

// carriesState reports whether an iteration of loop may rely on a value that the same thread's previous iteration left
// in a variable. That requires a private variable that has a value before the loop, and that is not a reduction
// variable.
func carriesState(region, loop *ir.Stmt) bool {
	around, _ := outlineOf(region.Body)
	reduced := map[*ir.Var]bool{}
	for _, directive := range around.directives {
		for _, d := range directive.Construct.Data {
			reduced[d.Var] = reduced[d.Var] || d.Sharing == ir.Reduced
		}
	}
	uses := ir.UsesIn(loop.Body)
	return slices.ContainsFunc(ir.Free(loop.Body), func(v *ir.Var) bool {
		isFirst := func(c *ir.Construct) bool { return c.Datum(v) != nil && c.Datum(v).Sharing&ir.First != 0 }
		return (uses.MayChange(v) || v.Count != nil) && !reduced[v] && (around.valued[v] || isFirst(loop.Construct) || isFirst(region.Construct))
	})
}

// sharedByAll improves a loop that threads share. First it collapses inner loop directives into the loop. Then, if
// movable is true and the memory accesses favour it, it moves the threads to the inner loops and leaves this loop to
// the teams. It reports whether it moved the threads.
func (s *spreader) sharedByAll(loop *ir.Stmt, movable bool) bool {
	nest := loop.Construct.Nest
	if nest.InOrder || nest.Blocked || nest.ThreadChunk != nil && !nest.ThreadChunk.Is(1) {
		return false
	}
	for s.collapse(loop) {
	}
	inner := innerLoops(loop.Body)
	if !movable || s.kernel.AsWritten || !nest.Teams || len(nest.Levels) > 1 || len(inner) == 0 ||
		slices.ContainsFunc(inner, func(inner *ir.Stmt) bool { return !s.canShare(inner) || !s.runsAlongMemory(loop, inner) }) {
		return false
	}
	// Moving the threads takes the body out of its parallel region. A construct in the body, or in a function that the
	// body calls, would then bind to a different region.
	if !s.onlyComputes(loop.Body) {
		return false
	}
	nest.Threads, nest.ThreadChunk, s.kernel.spread.inward = false, nil, true
	s.serial(loop.Body)
	return true
}

func (s *spreader) sharedByTeams(loop *ir.Stmt) {
	nest, before := loop.Construct.Nest, s.changes
	if nest.Concurrent && s.canShare(loop) && s.collapse(loop) {
		s.share(loop)
		s.sharedByAll(loop, false)
		return
	}
	if s.serial(loop.Body); s.changes > before || !s.canShare(loop) {
		return
	}
	// The program cannot know where one team's share of the loop ends, so no iteration can rely on another.
	if !nest.Concurrent && nest.TeamChunk == nil && !s.kernel.AsWritten {
		nest.Concurrent, s.kernel.spread.splitsSimd = true, true
	}
	s.share(loop)
}

// innerLoops returns the outermost loop constructs in some code.
func innerLoops(body []*ir.Stmt) (loops []*ir.Stmt) {
	for _, s := range body {
		if s.Construct != nil && s.Construct.Nest != nil {
			loops = append(loops, s)
		} else {
			loops = slices.Concat(loops, innerLoops(s.Body), innerLoops(s.Else))
		}
	}
	return loops
}

func lastCounter(loop *ir.Stmt) *ir.Var {
	levels := loop.Construct.Nest.Levels
	return levels[len(levels)-1].Var
}

// runsAlongMemory reports whether consecutive iterations of inner access memory at least as contiguously as consecutive
// iterations of outer do.
func (s *spreader) runsAlongMemory(outer, inner *ir.Stmt) bool {
	scattered := func(loop *ir.Stmt) int {
		return newStrides(outer.Body, s.captures, lastCounter(loop)).countFar(inner.Body)
	}
	return scattered(inner) <= scattered(outer)
}

// onlyComputes reports whether some code means the same inside a parallel region as outside one.
func (s *spreader) onlyComputes(body []*ir.Stmt) bool {
	binds := func(statement *ir.Stmt) bool {
		c := statement.Construct
		return c != nil && c.Name != "atomic" && (c.Nest == nil || c.Nest.Teams || c.Nest.Threads || c.Nest.Tasks)
	}
	return !ir.AnyStmt(body, binds) && !ir.AnyExpr(body, func(e *ir.Expr) bool {
		return e.Op == ir.OpCall && s.summaries[e.Callee].has(usesNesting) || e.Op == ir.OpBuiltin && routineFacts(e.Text, nesting{}) != 0 &&
			routineFacts(e.Text, nesting{}) != countsTeams
	})
}

// canShare reports whether the iterations of a simd loop or a loop directive can be divided among threads.
//
// OpenMP forbids such a loop to use a shared variable of the surrounding code as a temporary. Programs do so anyway,
// and work as long as the loop runs sequentially. A loop that does so is therefore left unchanged.
func (s *spreader) canShare(loop *ir.Stmt) bool {
	c := loop.Construct
	if nest := c.Nest; !nest.Concurrent && !nest.Vector || nest.InOrder || nest.Tasks || !s.onlyComputes(loop.Body) {
		return false
	}
	own, uses := declaredIn(code{loop}), ir.UsesIn(loop.Body)
	var moving []*ir.Var
	for _, l := range c.Nest.Levels {
		moving = append(moving, l.Var)
	}
	for _, d := range c.Data {
		if d.Sharing&ir.Linear != 0 {
			moving = append(moving, d.Var)
		}
	}
	for _, v := range ir.Free(loop.Body) {
		isOwn := slices.Contains(moving, v) || c.Datum(v) != nil && c.Datum(v).Sharing != ir.Shared
		own[v] = isOwn
		if !isOwn && uses.MayChange(v) && (v.Type.IsNumber() || v.Type.Kind == ir.Pointer || uses.Addressed[v.ID] && v.Type.Kind != ir.Array) {
			return false
		}
	}
	return !s.storesInOnePlace(loop.Body, own, moving) && (c.Nest.Concurrent || canRunInLockstep(loop.Body, own))
}

// share gives a loop to the threads.
func (s *spreader) share(loop *ir.Stmt) {
	c := loop.Construct
	if !c.Nest.Concurrent {
		loop.Body = s.inLockstep(loop.Body, declaredIn(code{loop}))
	}
	c.Nest.Threads, c.NoWait = true, true
	for _, d := range c.Data {
		d.Partial = false
	}
	s.changes++
}
