package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// form is what must be known of a kernel before its constructs are expanded.
type form struct {
	facts      // of the region and all that it calls
	alone bool // each team has one thread
}

// chooseForm decides how many threads a team has and how many teams there are, from a summary of each function.
func chooseForm(l *lowering) {
	var all facts
	all, l.summaries = summarize(l.main, l.kernel.CPU)
	if !all.has(countsThreads|countsTeams) && spreadOverTeams(l.main, l.captures) {
		all |= hasTeams | teamsShareLoop
	}
	if all.spins() && !l.kernel.CPU {
		all |= needsOneThread // work-items that run in step could wait for each other for ever
	}
	l.form = form{all, !all.has(forks) || all.has(needsOneThread) || l.kernel.CPU && !all.has(countsThreads)}
	switch {
	case all.has(teamsWouldRace):
		l.kernel.league = oneTeam
	case all.has(teamsShareLoop):
		l.kernel.league = manyTeams
	case all.has(hasTeams):
		l.kernel.league = fewTeams
	}
}

// onlyConstruct returns the directive that is all of a body, if it has that name. Otherwise it returns nil.
func onlyConstruct(body []*ir.Stmt, name string) *ir.Stmt {
	for len(body) == 1 && body[0].Kind == ir.Block {
		body = body[0].Body
	}
	if len(body) != 1 || body[0].Construct == nil || body[0].Construct.Name != name {
		return nil
	}
	return body[0]
}

// spreadOverTeams changes a region that is one parallel loop as if it had asked for teams, which lets it use the whole
// device. It reports false for any other region.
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
	loop := onlyConstruct(parallel.Body, "loop")
	if loop == nil || loop.Construct.Nest.InOrder || !loop.Construct.Nest.Threads ||
		slices.ContainsFunc(loop.Construct.Data, readsAndWritesOriginal) {
		return false
	}
	uses := ir.UsesIn(region.Body)
	if slices.ContainsFunc(captures, func(c *ir.Capture) bool { return c.Passing != ir.ByAddress && uses.MayChange(c.Var) }) {
		return false // each team would change a copy of its own
	}
	league := &ir.Construct{Name: "teams"}
	for _, d := range loop.Construct.Data {
		if d.Sharing == ir.Reduced {
			league.Data = append(league.Data, d)
		}
	}
	loop.Construct.Nest.Teams = true
	target.Body = code{{Kind: ir.Directive, At: loop.At, Construct: league, Body: code{parallel}}}
	return true
}
