// Package lower turns a target region, with all that it calls, into a kernel without OpenMP constructs.
//
// A team is a work-group, in one of three forms:
//
//   - One thread, for which every construct is plain sequential code. A CPU runs a work-group on one core, so this is
//     its fastest form, and it is used there whenever the program cannot count its threads.
//   - Many work-items. The first runs the serial code while the others wait, and all meet every barrier: see flattener.
//   - On a CPU, one work-item that plays all of those in turn: see serializer.
//
// The passes are expansion (scope), flattening, placement in address spaces, and serializing.
package lower

import (
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Lower returns the kernel of a region, for a CPU or for any other device.
func Lower(p *ir.Program, cpu bool) (_ *Kernel, err error) {
	defer source.Catch(&err)
	r := p.Region
	l := expand(p, r, r.Body, form{cpu: cpu})
	alone := len(l.requests) == 0 || l.needsOneThread || cpu && !l.countsThreads
	body := r.Body
	if spread := spreadOverTeams(r); spread != nil && !l.countsThreads && !l.countsTeams {
		body = spread
	}
	l = expand(p, r, body, form{cpu, alone, l.setsThreads})
	if !l.finish() {
		l = expand(p, r, body, form{cpu, true, l.setsThreads})
		l.finish()
	}
	l.Math = p.Math
	return l.Kernel, nil
}

// form is what must be known of a kernel before it is expanded.
type form struct {
	cpu         bool
	alone       bool // each team has one thread
	setsThreads bool // it calls omp_set_num_threads
}

// lowering is the state of one attempt at a kernel.
type lowering struct {
	*Kernel
	form
	program        *ir.Program
	defaultThreads *ir.Expr // holds what omp_set_num_threads was last given, if the kernel calls it

	prologue  []*ir.Stmt // run by every work-item
	lastID    int
	levels    map[*ir.Var]int // how many parallel regions enclose each variable
	symbols   map[string]*ir.Expr
	specials  map[Source]*ir.Expr
	locks     map[string]int64
	instances map[string]*ir.Func // of the functions that are the same for every caller
	calling   []string
	team      map[string]bool // see needsTeam
	// dependsOnCaller counts the times that code was shaped by where it was called from.
	dependsOnCaller int

	countsThreads, countsTeams, needsOneThread bool
}

const endLabel = "tf_end"

func expand(p *ir.Program, r *ir.Region, body []*ir.Stmt, f form) *lowering {
	l := &lowering{
		Kernel:  &Kernel{Name: r.Name, At: r.At, Records: p.Records, CPU: f.cpu, values: map[*ir.Var]*ir.Expr{}},
		program: p, form: f,
		levels: map[*ir.Var]int{}, symbols: map[string]*ir.Expr{}, specials: map[Source]*ir.Expr{},
		locks: map[string]int64{}, instances: map[string]*ir.Func{}, team: map[string]bool{},
	}
	s := scope{lowering: l, bindings: map[int]*ir.Expr{}, at: r.At, thread: zero(), threads: one()}
	if l.Body = s.bindCaptures(r); f.setsThreads {
		cell := l.ownPart(l.newSlot("default_threads", ir.Number(ir.Int.Size), false))
		l.defaultThreads = l.storageAt("default_threads", ir.Int, cell)
		l.Body = append(l.Body, ir.Set(l.defaultThreads, workItems()))
	}
	l.Body = append(l.Body, s.statements(body)...)
	if ir.AnyStmt(l.Body, func(s *ir.Stmt) bool { return s.Kind == ir.Goto && s.Text == endLabel }) {
		l.Body = append(l.Body, &ir.Stmt{Kind: ir.Label, Text: endLabel})
	}
	return l
}

// finish runs the passes after expansion. It reports false if the kernel must be made again with one thread a team.
func (l *lowering) finish() bool {
	uses := ir.UsesIn(l.allCode())
	for v := range l.values {
		if uses.MayChange(v) {
			delete(l.values, v)
		}
	}
	if l.alone {
		l.requests = nil
	} else {
		markTeamVariables(l.Body, uses)
		if l.flatten(); l.needsOneThread {
			return false
		}
	}
	if l.place(); l.CPU && !l.alone {
		l.serialize()
	}
	l.Body = append(l.prologue, l.Body...)
	l.passFreeVariables()
	return true
}

func (l *lowering) allCode() []*ir.Stmt {
	all := append(append([]*ir.Stmt{}, l.prologue...), l.Body...)
	for _, f := range l.Funcs {
		all = append(all, f.Body...)
	}
	return all
}

func (l *lowering) newVar(name string, t *ir.Type) *ir.Var {
	l.lastID++
	return &ir.Var{ID: l.lastID, Name: name, Type: t}
}

func plainName(symbol string) string {
	name, _, _ := strings.Cut(symbol, ".")
	return name
}

func zero() *ir.Expr { return ir.Number(0) }
func one() *ir.Expr  { return ir.Number(1) }

func workItem() *ir.Expr  { return ir.Builtin(ir.Int, "tf_thread") }
func workItems() *ir.Expr { return ir.Builtin(ir.Int, "tf_threads") }
func team() *ir.Expr      { return ir.Builtin(ir.Int, "tf_team") }
func teams() *ir.Expr     { return ir.Builtin(ir.Int, "tf_teams") }

func long(e *ir.Expr) *ir.Expr { return ir.Cast(e, ir.Long) }

func least(x, y *ir.Expr) *ir.Expr { return ir.Builtin(ir.Long, "min", long(x), long(y)) }

func greatest(x, y *ir.Expr) *ir.Expr { return ir.Builtin(ir.Long, "max", long(x), long(y)) }

// spreadOverTeams returns the body of a region that is one parallel loop as if it had asked for teams, which lets it
// use the whole device. It returns nil for any other region.
func spreadOverTeams(r *ir.Region) []*ir.Stmt {
	uses := ir.UsesIn(r.Body)
	for _, c := range r.Captures {
		if c.Passing != ir.ByAddress && uses.MayChange(c.Var) {
			return nil // each team would change a copy of its own
		}
	}
	only := func(body []*ir.Stmt, name string) *ir.Stmt {
		for len(body) == 1 && body[0].Kind == ir.Block {
			body = body[0].Body
		}
		if len(body) != 1 || body[0].Construct == nil || body[0].Construct.Name != name {
			return nil
		}
		return body[0]
	}
	target := only(r.Body, "target")
	if target == nil || len(target.Construct.Data) > 0 {
		return nil
	}
	parallel := only(target.Body, "parallel")
	if parallel == nil || len(parallel.Construct.Data) > 0 || parallel.Construct.If != nil {
		return nil
	}
	if threads := parallel.Construct.Threads; threads != nil {
		if n, _ := threads.Constant(); n < 2 {
			return nil
		}
	}
	loop := only(parallel.Body, "loop")
	if loop == nil || loop.Construct.Nest.InOrder || !loop.Construct.Nest.Threads && !loop.Construct.Nest.Unbound {
		return nil
	}
	league := &ir.Construct{Name: "teams"}
	for _, d := range loop.Construct.Data {
		if readsAndWritesOriginal(d) {
			return nil
		}
		if d.Sharing == ir.Reduced {
			league.Data = append(league.Data, d)
		}
	}
	nest, shared := *loop.Construct.Nest, *loop.Construct
	nest.Teams, nest.Threads, nest.Unbound, shared.Nest = true, true, false, &nest
	body := loop.Body
	for _, c := range []*ir.Construct{&shared, parallel.Construct, league, target.Construct} {
		body = []*ir.Stmt{{Kind: ir.Directive, At: loop.At, Construct: c, Body: body}}
	}
	return body
}
