package ir

// Construct is one OpenMP construct in device code. A combined directive becomes several nested Constructs.
type Construct struct {
	// Name is the name of the directive, except that every loop construct is named "loop" and described by Nest.
	//
	// The name "reduce" has no directive. It marks the final step of a reduction whose private copies the code has
	// already made itself. Argument says who takes part: "threads" for the threads of a team, "teams" for the teams, or
	// "all" for all threads of all teams. All participants reach the construct together. It combines their copies of
	// each variable in Data into the copies of one participant, which then runs the Body. A copy is the Count elements
	// at Start, and its Reducer needs no Init. A kernel may run only one "reduce" that spans the teams, and only once.
	Name string
	Data []*Datum

	Nest     *Nest
	If       *Expr
	Threads  *Expr  // num_threads, or the filter of masked
	Argument string // the name of a critical region, or the kind of an atomic construct
	NoWait   bool
	// Traits are the construct names that this construct adds to the context in which declare variant is matched.
	Traits []string
}

// Sharing is the set of data-sharing attributes that a construct gives a variable.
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
	// Partial marks a reduction on a loop whose original variable is itself a thread's private copy, which a later
	// "reduce" construct combines. Lowering may ignore such a reduction, or use it to keep several partial sums.
	Partial bool
}

// WritesOriginal reports whether the construct stores to the original variable when it ends.
func (d *Datum) WritesOriginal() bool {
	return d.Sharing&(Last|LastAssigned|Linear|Reduced|Broadcast) != 0
}

// Reducer is a reduction's operation on one element. Init sets Out to its initial value, and may read In, which then
// stands for omp_orig. Combine combines In into Out.
type Reducer struct {
	Operator      string // empty for a reduction from declare reduction
	Out, In       *Var
	Init, Combine []*Stmt
}

// Nest describes the loops whose iterations a loop construct divides. The construct's Body is the innermost loop's
// body.
type Nest struct {
	Levels []*Level // outermost first; their bounds do not depend on each other

	// Teams and Threads say whether the iterations are divided among the teams, and among the threads of a team. If
	// neither is set, each thread that reaches the loop runs all of its iterations.
	Teams, Threads bool
	// Unbound marks a loop directive without a bind clause, which binds to whatever encloses it.
	Unbound bool
	// InOrder marks a loop with an ordered clause, a scan or lastprivate(conditional:). One thread runs it, in order.
	InOrder bool
	// Blocked marks schedule(static) without a chunk size.
	Blocked bool
	// Vector marks a simd loop that sets no limit on the iterations run at once.
	Vector bool
	// Concurrent marks a loop directive, or order(concurrent). The iterations may then run in any order. A simd loop
	// promises less: its iterations may still rely on the order of the statements in the body.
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
