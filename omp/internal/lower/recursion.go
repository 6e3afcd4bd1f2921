package lower

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// removeRecursion merges each group of mutually recursive functions into one non-recursive function, called a machine.
// The machine is a state machine that keeps the functions' variables in frames, on a stack in scratch memory:
//
//	                                         dispatch: switch (place) { case -1: goto sum; case 1: goto resume; } return;
//	int sum(int n) {                         sum:      if (!frame->n) { frame->result = 0; place = frame->resume; goto dispatch; }
//	    if (!n) return 0;                              next = frame + size; next->n = frame->n - 1;
//	    return n + sum(n - 1);          →              next->resume = 1; frame = next; place = -1; goto dispatch;
//	}                                        resume:   t = frame->result; frame -= frame->distance;
//	                                                   frame->result = frame->n + t; place = frame->resume; goto dispatch;
//
// Calls go through the switch too, since Mesa miscompiles functions that jump straight into each other.
//
// Each original function remains as a wrapper that fills the first frame and starts the machine. A thread has one stack
// for all the machines, so every function that can reach a machine takes the top of the stack as an extra parameter.
func removeRecursion(l *lowering) {
	groups := components(callees, l.main)
	if !slices.ContainsFunc(groups, func(c component[*ir.Func]) bool { return c.cyclic }) {
		return
	}
	l.kernel.stack = l.newSlot("stack", nil, !l.form.alone)
	l.kernel.LaxAliasing = true // the same bytes hold one frame and then another
	s := &stackUsers{lowering: l, takesTop: map[*ir.Func]bool{}}
	for _, group := range groups {
		f := group.members[0]
		switch {
		case group.cyclic:
			s.buildMachine(group.members)
		case f == l.main:
			ir.ReplaceExprs(f.Body, s.passing(l.kernel.stack.own()))
		case slices.ContainsFunc(callees(f), func(callee *ir.Func) bool { return s.takesTop[callee] }):
			ir.ReplaceExprs(f.Body, s.passing(s.addTop(f)))
		}
	}
}

// stackUsers knows which functions take the top of the stack.
type stackUsers struct {
	*lowering
	takesTop map[*ir.Func]bool
}

func (s *stackUsers) addTop(f *ir.Func) *ir.Expr {
	top := s.newVar("top", bytePointer)
	f.Params, s.takesTop[f] = append(f.Params, top), true
	return ir.Ref(top)
}

// passing returns a replacement that adds the top of the stack to the calls that need it.
func (s *stackUsers) passing(top *ir.Expr) func(*ir.Expr) *ir.Expr {
	return func(e *ir.Expr) *ir.Expr {
		if s.takesTop[e.Callee] {
			return e.With(slices.Concat(e.Args, []*ir.Expr{top})...)
		}
		return e
	}
}

// room returns how many bytes of the thread's stack lie at and after an address.
func room(end, address *ir.Expr) *ir.Expr { return ir.Binary(end, "-", address) }

func (s *stackUsers) stackEnd() *ir.Expr { return ir.Add(s.kernel.stack.own(), s.kernel.stack.stride) }

const stackOverflow = "%v: the call of %s overflows a device thread's stack; raise OMP_STACKSIZE"

// machine is the function that runs a group of recursive ones.
type machine struct {
	*stackUsers
	members   map[*ir.Func]*member
	alignment int64 // of every frame

	frame, end *ir.Expr // the current frame, and the end of the stack
	// place selects where dispatch jumps: a negative value is the start of a member, and a positive one the point after
	// a call.
	place    *ir.Expr
	dispatch string
	resumes  code // the cases for the places after the calls
}

// member is one of a machine's functions.
type member struct {
	layout
	entry string
	place int64 // the value of machine.place that enters the function
}

// goTo returns the code that continues the machine at a place.
func (m *machine) goTo(place *ir.Expr) code { return code{ir.Set(m.place, place), jump(m.dispatch)} }

func (m *machine) isCall(e *ir.Expr) bool { return e != nil && m.members[e.Callee] != nil }

func (s *stackUsers) buildMachine(funcs []*ir.Func) {
	m := &machine{stackUsers: s, members: map[*ir.Func]*member{}, alignment: stackAlignment, dispatch: s.newLabel("dispatch")}
	for i, f := range funcs {
		m.members[f] = &member{entry: s.newLabel("enter"), place: int64(-1 - i)}
	}
	for _, f := range funcs {
		f.Body = s.hoist(f.Body, func(e *ir.Expr) bool { return m.isCall(e) || isReserve(e) })
		f.Body = replaceStatements(f.Body, s.noteArrayEnd)
		m.members[f].layout = layOut(f, m.isCall)
		m.alignment = max(m.alignment, m.members[f].alignment)
	}
	frame, place := s.newVar("frame", bytePointer), s.newVar("place", ir.Int)
	run := &ir.Func{Name: funcs[0].Name + "_recursion", At: funcs[0].At, Result: ir.VoidType, Params: []*ir.Var{frame, place}}
	var head, entries, members code
	m.frame, m.place, m.end = ir.Ref(frame), ir.Ref(place), s.temporary(&head, "end", bytePointer, s.stackEnd())
	for _, f := range funcs {
		entries.add(&ir.Stmt{Kind: ir.Case, Expr: ir.Number(m.members[f].place)}, jump(m.members[f].entry))
		members.add(m.code(f)...)
	}
	head.add(label(m.dispatch), &ir.Stmt{Kind: ir.Switch, Expr: m.place, Body: append(entries, m.resumes...)}, &ir.Stmt{Kind: ir.Return})
	run.Body = slices.Concat(head, members)
	for _, f := range funcs {
		m.makeWrapper(f, run)
	}
}

// noteArrayEnd copies a statement to out. After the declaration of a variable-length array, it also declares a variable
// that points to the array's end. That address is the top of the stack while the array is in scope.
func (s *stackUsers) noteArrayEnd(out *code, statement *ir.Stmt) {
	out.add(statement)
	if isReserve(statement.Expr) {
		s.temporary(out, "array_end", bytePointer, ir.Builtin(bytePointer, arrayEnd, ir.Ref(statement.Var), statement.Expr.Args[0]))
	}
}

// arrayEnd is a placeholder builtin for the end of an array, whose arguments are the array's start and size. It is
// replaced once the alignment of the frames is known.
const arrayEnd = "tf_array_end"

func (m *machine) frameSize(f *ir.Func) *ir.Expr {
	return ir.Number(roundUp(m.members[f].size, m.alignment))
}

// code returns a function's part of the machine.
func (m *machine) code(f *ir.Func) code {
	own := m.members[f]
	m.renameLabels(f.Body)
	body := m.statements(f, f.Body, ir.Add(m.frame, m.frameSize(f)))
	places := map[*ir.Var]*ir.Expr{}
	for v, offset := range own.offsets {
		places[v] = objectAt(m.frame, offset, v.Type)
	}
	replaceVariables(body, places)
	return slices.Concat(code{label(own.entry)}, body, m.goTo(resumeOf(m.frame)))
}

// statements rewrites the calls, returns and variable-length arrays in body. top is the top of the stack at the start
// of body.
func (m *machine) statements(f *ir.Func, body []*ir.Stmt, top *ir.Expr) (out code) {
	for _, s := range body {
		s.Expr, s.Post = s.Expr.Replace(m.passing(top)), s.Post.Replace(m.passing(top))
		s.Body, s.Else = m.statements(f, s.Body, top), m.statements(f, s.Else, top)
		switch {
		case m.isCall(s.Expr):
			m.call(&out, s.Expr, s.Var, top)
		case s.Kind == ir.Return:
			if s.Expr != nil {
				// The result overwrites the frame's variables, which s.Expr may read, so it goes through a temporary.
				result := m.temporary(&out, "result", f.Result, s.Expr)
				out.add(ir.Set(m.members[f].result(m.frame), result))
			}
			out.add(m.goTo(resumeOf(m.frame))...)
		case isReserve(s.Expr):
			array, bytes := m.arrayOf(s.Expr), ir.Cast(s.Expr.Args[0], ir.Ulong)
			out.add(m.faultWhen(ir.Binary(bytes, ">", ir.Cast(greatest(room(m.end, top), zero()), ir.Ulong)), arrayTooLarge, array.at, array.name))
			out.add(ir.Let(s.Var, top))
		case isBuiltin(s.Expr, arrayEnd):
			out.add(ir.Let(s.Var, aligned(ir.Add(s.Expr.Args[0], s.Expr.Args[1]), m.alignment)))
			top = ir.Ref(s.Var)
		default:
			out.add(s)
		}
	}
	return out
}

// push adds the code that checks for room, and fills a new frame for a call.
func (m *machine) push(out *code, e, frame, end *ir.Expr, resume int) {
	f := e.Callee
	out.add(m.faultWhen(ir.Binary(room(end, frame), "<", m.frameSize(f)), stackOverflow, e.At, f.Name))
	// An argument may call another machine, whose frames would overwrite this one.
	args := slices.Clone(e.Args)
	for i, arg := range args {
		if arg.HasEffects() {
			args[i] = m.temporary(out, "argument", arg.Type, arg)
		}
	}
	for i, arg := range args {
		p := f.Params[i]
		out.add(ir.Set(objectAt(frame, m.members[f].offsets[p], p.Type), arg))
	}
	out.add(ir.Set(resumeOf(frame), ir.Number(int64(resume))))
}

// call adds the code of a call from one member of the machine to another. It declares result with the returned value,
// unless result is nil.
func (m *machine) call(out *code, e *ir.Expr, result *ir.Var, top *ir.Expr) {
	callee, resume, back := m.members[e.Callee], len(m.resumes)/2+1, m.newLabel("resume")
	m.resumes.add(&ir.Stmt{Kind: ir.Case, Expr: ir.Number(int64(resume))}, jump(back))
	next := m.temporary(out, "next", bytePointer, top)
	m.push(out, e, next, m.end, resume)
	out.add(ir.Set(distanceOf(next), ir.Binary(next, "-", m.frame)), ir.Set(m.frame, next))
	out.add(append(m.goTo(ir.Number(callee.place)), label(back))...)
	var returned *ir.Expr
	if result != nil {
		returned = m.temporary(out, "returned", result.Type, callee.result(m.frame))
	}
	out.add(ir.Do(ir.Update(m.frame, "-=", distanceOf(m.frame))))
	if result != nil {
		out.add(ir.Let(result, returned))
	}
}

// makeWrapper gives one of the functions a body that runs the machine from its start. No case has the number 0, so the
// machine ends when the first frame returns.
func (m *machine) makeWrapper(f, run *ir.Func) {
	self := call(f)
	self.At = f.At
	for _, p := range f.Params {
		self.Args = append(self.Args, ir.Ref(p))
	}
	var body code
	frame := m.addTop(f)
	if m.alignment > stackAlignment {
		frame = m.temporary(&body, "frame", bytePointer, aligned(frame, m.alignment))
	}
	m.push(&body, self, frame, m.stackEnd(), 0)
	body.add(ir.Do(call(run, frame, ir.Number(m.members[f].place))))
	if f.Result.Kind != ir.Void {
		body.add(returning(m.members[f].result(frame))...)
	}
	f.Body = body
}
