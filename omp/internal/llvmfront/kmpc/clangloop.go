package kmpc

// Clang compiles a worksharing or distribute loop as follows. Only some schedules have the outer loop over chunks.
//
//	lb = 0; ub = iterations - 1;
//	__kmpc_for_static_init(schedule, &is_last, &lb, &ub, chunk);   or __kmpc_dispatch_init(schedule, lb, ub, chunk)
//	omp.dispatch.cond:    while (there is another chunk)
//	omp.inner.for.cond:       for (iv = lb; iv <= ub; iv++) { i = first + iv * step; ... }
//
// This file turns the inner loop into a marker.Loop, and makes the outer loop run exactly once.

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

// share is a call that asks the runtime for a thread's or a team's share of a loop.
type share struct {
	call    *llvm.Instruction
	kind    int64
	chunk   *llvm.Value
	isLast  *llvm.Value   // the variable that says whether the share has the last iteration
	headers []*llvm.Block // of the inner loop; a simd construct with an if clause has two versions of it
}

func isInnerHeader(b *llvm.Block) bool {
	return strings.HasPrefix(b.Name, "omp.inner.for.cond") && !strings.Contains(b.Name, "cleanup")
}

// approach returns the basic blocks on the way from the runtime call to the inner loop's headers, including both ends.
func (s share) approach() []*llvm.Block {
	return reachable(s.call.Block, func(b *llvm.Block) bool {
		return b != s.call.Block && (isInnerHeader(b) || hasPrefix(b.Name, "omp.dispatch.end", "omp.dispatch.cleanup"))
	})
}

func findShare(call *llvm.Instruction) share {
	s := share{call: call, kind: call.Args[2].Int, chunk: call.Args[len(call.Args)-1], isLast: call.Args[3]}
	for _, b := range s.approach() {
		if isInnerHeader(b) {
			s.headers = append(s.headers, b)
		}
	}
	if hasPrefix(call.Calls(), "__kmpc_dispatch_init_") {
		s.isLast = nextCall(call.Block, call, "__kmpc_dispatch_next_").Args[2]
	}
	return s
}

// iterations emits the number of iterations of the whole loop, as an i64.
func (s share) iterations() *llvm.Value {
	at, last := llvm.Before(s.call), s.call.Args[4]
	if last.Type.Kind == llvm.Pointer {
		last = at.Emit("load %v, %v", s.chunk.Type, s.call.Args[5])
	}
	return resize(at, binary(at, "add", last, llvm.Number(last.Type, 1)), 64, !strings.HasSuffix(s.call.Calls(), "u"))
}

// runChunkOnce makes the outer loop over chunks, if there is one, run its body exactly once.
func (s share) runChunkOnce() {
	for _, b := range s.approach() {
		targets := b.Successors()
		if len(targets) != 2 || !strings.HasPrefix(targets[0].Name, "omp.dispatch.body") {
			continue
		}
		jump(b, targets[0])
		isStep := func(b *llvm.Block) bool { return strings.HasPrefix(b.Name, "omp.dispatch.inc") }
		for _, header := range s.headers {
			for _, step := range reachable(header.Successors()[1], isStep) {
				if isStep(step) {
					jump(step, targets[1])
					return
				}
			}
		}
	}
}

// bodyOf returns the basic blocks of the loop that has the given header, without the header itself.
func bodyOf(header *llvm.Block) []*llvm.Block {
	return (&loop{header: header, body: header.Successors()[0]}).blocks()
}

// findBreak returns a branch that leaves the loop from its body, or nil. OpenMP forbids break here, but Clang accepts
// it in collapsed loops, where it would skip all the iterations that the thread has left.
func (s share) findBreak() *llvm.Instruction {
	isEnd := func(b *llvm.Block) bool { return hasPrefix(b.Name, "omp.loop.exit", "omp.dispatch.end") }
	for _, header := range s.headers {
		after := reachable(header.Successors()[1], func(b *llvm.Block) bool { return b == header || isEnd(b) })
		endsLoop := func(b *llvm.Block) bool { return isEnd(b) && slices.Contains(after, b) }
		for _, b := range bodyOf(header) {
			if slices.ContainsFunc(b.Successors(), endsLoop) {
				return b.Terminator()
			}
		}
	}
	return nil
}

func (r *rewriter) clangLoop(call *llvm.Instruction) {
	f, s, at := call.Block.Function, findShare(call), llvm.Before(call)
	if s.headers == nil {
		r.refuse(call, "tofrom does not understand the code that Clang made of this loop")
		return
	}
	if leave := s.findBreak(); leave != nil {
		r.refuseAt(llvm.Before(leave), "break cannot leave a loop that OpenMP shares out; use continue")
		call.Remove()
		return
	}
	plan := loop{}
	plan.schedule(at, s.kind, s.chunk)
	if s.kind == static {
		r.blockIfAsked(&plan, call)
	}
	if ordersIterations(call) {
		plan.flags |= marker.InOrder
	}
	// If f is the region of a combined construct, the construct's own loop is the first in f, ahead of any loop in its
	// body. So only the first loop takes the entry in r.combined.
	outer, isCombined := r.combined[f]
	if delete(r.combined, f); isCombined {
		plan.flags, plan.teamChunk = plan.flags|marker.Teams, outer.chunk
	}
	total := s.iterations()
	s.runChunkOnce()
	for _, header := range s.headers {
		l := plan
		l.header, l.body, l.exit = header, header.Successors()[0], header.Successors()[1]
		l.flags |= orderFlags(r.spellingAt(call), isVectorLoop(header))
		if strings.HasPrefix(s.isLast.Name, ".omp.sections") {
			l.threadChunk = number(64, 1)
		}
		inBody := start(l.body)
		last := resize(inBody, l.isLast(inBody, r.bindCounters(&l, at, inBody, total)), 32, false)
		inBody.Emit("store %v, %v", last, s.isLast)
		if outer.isLast != nil {
			copyIfSet(l.exit, s.isLast, outer.isLast)
		}
	}
	call.Remove()
}

// ordersIterations reports whether the loop of a call has dependences between its iterations, as with ordered(n). Clang
// calls __kmpc_doacross_init just before such a loop.
func ordersIterations(call *llvm.Instruction) bool {
	isShare := func(i *llvm.Instruction) bool {
		return hasPrefix(i.Calls(), "__kmpc_for_static_init_", "__kmpc_dispatch_init_", "__kmpc_doacross_fini")
	}
	return slices.ContainsFunc(callsOf(call.Block.Function, "__kmpc_doacross_init"), func(announcement *llvm.Instruction) bool {
		return slices.Contains(reachable(announcement.Block, func(b *llvm.Block) bool { return firstOf(b, isShare) != nil }), call.Block)
	})
}

// copyIfSet emits "if (*own) *shared = 1" at the start of b. This is how the thread that ran the last iteration sets
// the is_last flag of its team.
func copyIfSet(b *llvm.Block, own, shared *llvm.Value) {
	at, first := start(b), b.Instructions[0]
	isSet := binary(at, "icmp ne", at.Emit("load i32, %v", own), number(32, 0))
	rest, set := first.SplitBefore(), b.Function.AddBlock()
	at.AtEnd(b).Emit("br %v, %v, %v", isSet, set, rest)
	at.AtEnd(set).Emit("store i32 1, %v", shared)
	at.AtEnd(set).Emit("br %v", rest)
}
