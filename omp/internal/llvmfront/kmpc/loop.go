package kmpc

import (
	"cmp"
	"regexp"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

// loop is a loop construct.
type loop struct {
	header, body, exit     *llvm.Block
	flags                  marker.Flags
	teamChunk, threadChunk *llvm.Value // of type i64, or nil
	levels                 []level
	call                   *llvm.Instruction // the call of marker.Loop
	iteration              *llvm.Value       // the variable in which Clang counts the iterations
}

// level is one of the nested loops that a construct collapses. Its variable takes count values, which start at first
// and advance by step.
type level struct {
	signed             bool
	first, step, count *llvm.Value
}

// countFromZero returns the level whose variable is the number of the iteration.
func countFromZero(t *llvm.Type, count *llvm.Value) level {
	return level{first: llvm.Number(t, 0), step: llvm.Number(t, 1), count: count}
}

func (r *rewriter) markLoops(f *llvm.Function) {
	for _, call := range callsOf(f, "__kmpc_for_static_loop_", "__kmpc_distribute_static_loop_", "__kmpc_distribute_for_static_loop_") {
		r.flangLoop(call)
	}
	for _, call := range callsOf(f, "__kmpc_for_static_init_", "__kmpc_dispatch_init_") {
		if r.fortran {
			r.flangSections(call)
		} else {
			r.clangLoop(call)
		}
	}
	f.Prune()
}

// addLoop marks a loop, and returns the value of each level's variable in its body.
func (r *rewriter) addLoop(l *loop, at llvm.Cursor) (variables []*llvm.Value) {
	f := l.header.Function
	r.loops[f] = append(r.loops[f], l)
	r.mark(l)
	for n, level := range l.levels {
		t := level.first.Type.String()
		variables = append(variables, at.Emit("call %s %v(i32 %d)", t, r.declare(t, marker.Index+t, "i32", isolated), n))
	}
	return variables
}

// isLast emits the test whether the variables are those of the loop's last iteration.
func (l *loop) isLast(at llvm.Cursor, variables []*llvm.Value) *llvm.Value {
	last := number(1, 1)
	for n, level := range l.levels {
		steps := resize(at, binary(at, "sub", level.count, number(64, 1)), level.first.Type.Bits, false)
		final := binary(at, "add", level.first, binary(at, "mul", steps, level.step))
		last = binary(at, "and", last, binary(at, "icmp eq", variables[n], final))
	}
	return last
}

// blocks returns the basic blocks of the loop's body, without the header.
func (l *loop) blocks() []*llvm.Block {
	isHeader := func(b *llvm.Block) bool { return b == l.header }
	return slices.DeleteFunc(reachable(l.body, isHeader), isHeader)
}

// mark replaces the terminator of the loop's header by a call of marker.Loop and a branch on its result.
func (r *rewriter) mark(l *loop) {
	orNone := func(chunk *llvm.Value) *llvm.Value { return cmp.Or(chunk, number(64, 0)) }
	args := []*llvm.Value{number(32, int64(l.flags)), orNone(l.teamChunk), orNone(l.threadChunk), number(32, int64(len(l.levels)))}
	for _, level := range l.levels {
		signed := number(1, 0)
		if level.signed {
			signed = number(1, 1)
		}
		args = append(args, signed, level.first, level.step, level.count)
	}
	const parameters = "i32, i64, i64, i32, ..."
	old := l.header.Terminator()
	at := llvm.Before(old)
	l.call = at.Emit("call i1 (%s) %v(%v)", parameters, r.declare("i1", marker.Loop, parameters, isolated), args).Def
	at.Emit("br %v, %v, %v", l.call.Result, l.body, l.exit)
	old.Remove()
}

// The kinds of schedule, as LLVM's runtime numbers them.
const (
	staticChunked        = 33
	static               = 34
	balancedChunked      = 45 // static with the modifier simd
	firstOrdered         = 65
	distributeChunked    = 91
	distributeStatic     = 92
	scheduleWithoutFlags = 1<<29 - 1
)

// schedule sets the loop's flags and chunk sizes from the runtime's schedule kind. Only a static schedule promises
// which thread runs an iteration, so dynamic and guided schedules can be replaced by static ones.
func (l *loop) schedule(at llvm.Cursor, kind int64, chunk *llvm.Value) {
	switch kind &= scheduleWithoutFlags; kind {
	case distributeChunked:
		l.flags, l.teamChunk = marker.Teams, resize(at, chunk, 64, true)
	case distributeStatic:
		l.flags = marker.Teams
	case static:
		l.flags = marker.Threads
	case staticChunked, balancedChunked:
		l.flags, l.threadChunk = marker.Threads, resize(at, chunk, 64, true)
	default:
		if l.flags = marker.Threads; kind >= firstOrdered {
			l.flags |= marker.InOrder
		} else if n, fixed := chunk.Constant(); !fixed || n > 1 {
			l.threadChunk = resize(at, chunk, 64, true) // each chunk must still go to one thread
		}
	}
}

var staticClause = regexp.MustCompile(`(?i)\bschedule\s*\([^)]*static`)

// blockIfAsked sets marker.Blocked, which gives each thread one contiguous block of iterations, if the program may have
// asked for that with schedule(static). The compilers emit the same IR for that clause as for no schedule clause, where
// a GPU can use a faster distribution. The directive's text tells the two apart. If a macro may hide the clause,
// blockIfAsked assumes the clause wherever a thread may learn its number: in a kernel that may call omp_get_thread_num,
// and in any function outside a kernel.
func (r *rewriter) blockIfAsked(l *loop, call *llvm.Instruction) {
	if l.flags&marker.Threads == 0 || l.threadChunk != nil || r.spellingAt(call).rulesOutBlocks() {
		return
	}
	kernel := r.kernelOf(call.Block.Function)
	if kernel == nil || r.mayCall(kernel, "omp_get_thread_num") || staticClause.MatchString(r.textAt(call)) {
		l.flags |= marker.Blocked
	}
}

// mayCall reports whether f calls a function whose name starts with one of the prefixes, either directly or through
// other functions of the module.
func (r *rewriter) mayCall(f *llvm.Function, prefixes ...string) bool {
	return anyReachableInstruction(f, func(i *llvm.Instruction) bool { return hasPrefix(i.Calls(), prefixes...) })
}

// anyReachableInstruction reports whether test is true of any instruction in the function first, or in a function that first
// calls or refers to, directly or indirectly.
func anyReachableInstruction(first *llvm.Function, test func(*llvm.Instruction) bool) bool {
	seen := map[*llvm.Function]bool{first: true, nil: true}
	for queue := []*llvm.Function{first}; len(queue) > 0; queue = queue[1:] {
		for i := range queue[0].Instructions() {
			if test(i) {
				return true
			}
			for _, v := range append(slices.Clip(i.Args), i.Callee) {
				if v != nil && v.Kind == llvm.Symbol && !seen[first.Module.Function(v.Name)] {
					named := first.Module.Function(v.Name)
					queue, seen[named] = append(queue, named), true
				}
			}
		}
	}
	return false
}
