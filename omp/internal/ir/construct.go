package ir

// Construct is one OpenMP construct in device code. A combined directive becomes several, one inside the other.
type Construct struct {
	// Name is the directive's, except that all loop constructs are "loop": see Nest.
	//
	// "reduce" is the end of a reduction whose private copies the code has made itself. All who take part meet it
	// together: the "threads" of a team, the "teams", or "all" the threads of all teams, as Argument says. It folds
	// their copies of each variable in Data into those of one of them, who then runs the Body. A copy is Count
	// elements from Start, and the reducers need no Init. A kernel may run only one that spans the teams, and only
	// once.
	Name string
	Data []*Datum

	Nest     *Nest
	If       *Expr
	Threads  *Expr  // num_threads, or the filter of masked
	Argument string // the name of a critical region, or the kind of an atomic construct
	NoWait   bool
	// Traits are the names that the construct adds to the context of declare variant.
	Traits []string
}

// Sharing is how a construct treats a variable.
type Sharing uint8

// The data-sharing clauses. A variable may have several.
const (
	Shared Sharing = 1 << iota
	Privatized
	First
	Last
	LastAssigned // lastprivate(conditional:)
	Linear
	Reduced
	Broadcast // copyprivate
)

// Datum is a variable named in a construct's data-sharing clauses.
type Datum struct {
	Var     *Var
	Sharing Sharing
	Step    *Expr // of linear

	// A reduction covers Count elements from the address Start.
	Start, Count *Expr
	Reducer      *Reducer
	// Partial marks a loop's reduction whose original is the thread's own copy for a later "reduce". Lowering may ignore
	// it, or use it to keep several sums at once.
	Partial bool
}

// WritesOriginal reports whether the construct stores to the original variable when it ends.
func (d *Datum) WritesOriginal() bool {
	return d.Sharing&(Last|LastAssigned|Linear|Reduced|Broadcast) != 0
}

// Reducer is a reduction's operation on one element. Init sets Out, which may read In as omp_orig. Combine folds In
// into Out.
type Reducer struct {
	Operator      string // empty for one that the program declares
	Out, In       *Var
	Init, Combine []*Stmt
}

// Nest is the loops that a loop construct divides. The construct's Body is that of the innermost.
type Nest struct {
	Levels []*Level // outermost first; their bounds do not depend on each other

	// Who shares the iterations. With neither, each thread that meets the loop runs it all.
	Teams, Threads bool
	// Unbound marks a loop directive without a bind clause, which binds to whatever encloses it.
	Unbound bool
	// InOrder marks a loop with an ordered clause or a scan, which one thread runs.
	InOrder bool
	// Blocked marks schedule(static) without a chunk size.
	Blocked bool
	// Vector marks a simd loop that sets no limit on the iterations run at once.
	Vector bool
	// Concurrent marks a loop directive, or order(concurrent). Its iterations may run in any order, whereas those of a
	// simd loop may count on the order of the statements in their body.
	Concurrent bool
	// Tasks marks a taskloop.
	Tasks bool

	TeamChunk, ThreadChunk *Expr
}

// Level is for (Var = Lower; Var < Bound; Var += Step), with > for a loop that counts down.
type Level struct {
	Var                *Var
	Lower, Bound, Step *Expr
	Down, Inclusive    bool
	// Count is set in place of Bound if the front end knows the number of iterations. Step may then have either sign.
	Count *Expr
}

// Exprs returns the expressions that are evaluated before the construct makes its private copies. Some may be nil.
func (c *Construct) Exprs() []*Expr {
	all := []*Expr{c.If, c.Threads}
	for _, d := range c.Data {
		all = append(all, d.Step, d.Start, d.Count, d.Var.Count)
		if d.Sharing != Privatized {
			all = append(all, Ref(d.Var))
		}
	}
	if n := c.Nest; n != nil {
		all = append(all, n.TeamChunk, n.ThreadChunk)
		for _, l := range n.Levels {
			all = append(all, l.Lower, l.Bound, l.Step, l.Count)
		}
	}
	return all
}
