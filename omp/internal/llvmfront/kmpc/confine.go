package kmpc

// Lowering may give the iterations of a simd or loop construct to several threads, where the compilers expect one. Each
// iteration then needs its own private variables, but LLVM declares all variables at the start of a function. This file
// works on optimized code, in which only arrays and variables whose address matters are left. It moves those of an
// iteration into the body, and keeps a loop in order if its body may change any other, as that may be a private copy.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

// startsLife is called for a variable whose contents are undefined from then on. LLVM's inliner adds such calls too.
const startsLife = "llvm.lifetime.start.p0"

func confineVariables(f *llvm.Function, s *summaries) {
	var loops []*loop
	for _, call := range callsOf(f, marker.Loop) {
		targets := call.Block.Successors()
		if flags := marker.Flags(call.Args[0].Int); flags&marker.Threads == 0 && len(targets) == 2 {
			loops = append(loops, &loop{header: call.Block, body: targets[0], flags: flags, call: call})
		}
	}
	for _, l := range loops {
		if l.flags&marker.Teams == 0 {
			l.confinePartials(s.usersIn(f))
		}
	}
	for _, l := range loops {
		if l.flags&anyOrder != 0 && !l.confine(s) {
			l.call.Args[0] = number(32, int64(l.flags&^anyOrder))
		}
	}
}

// confinePartials declares the copies of an inner loop's reductions where they get their first values. A loop around it
// would otherwise seem to carry them from one iteration to the next.
func (l *loop) confinePartials(users map[*llvm.Value][]*llvm.Instruction) {
	body := l.blocks()
	for _, v := range l.call.Args {
		if definedBy(v, "alloca") == nil || !l.isPartial(users, v) {
			continue
		}
		stores := slices.DeleteFunc(slices.Clone(users[v]), func(i *llvm.Instruction) bool { return i.Op != "store" || slices.Contains(body, i.Block) })
		if len(stores) == 1 {
			declareAt(llvm.Before(stores[0]), v.Def)
		}
	}
}

// isPartial reports whether a variable is a partial result of the loop that is only ever used by its name.
func (l *loop) isPartial(users map[*llvm.Value][]*llvm.Instruction, v *llvm.Value) bool {
	return slices.Contains(l.call.Args, v) && !slices.ContainsFunc(users[v], func(i *llvm.Instruction) bool {
		return i.Op != "load" && (i.Op != "store" || i.Args[0] == v) && !hasPrefix(i.Calls(), marker.Loop, marker.Reduce, "llvm.lifetime.")
	})
}

func declareAt(at llvm.Cursor, alloca *llvm.Instruction) {
	at.Move(alloca)
	alloca.Flags[marker.InPlace] = ""
}

// confine moves the variables of an iteration into the body. It reports whether the body changes no others.
func (l *loop) confine(s *summaries) bool {
	f, inside := l.header.Function, map[*llvm.Block]bool{}
	for _, b := range l.blocks() {
		inside[b] = true
	}
	users, confined := s.usersIn(f), true
	for i := range f.Instructions() {
		if i.Op != "alloca" || inside[i.Block] || l.isPartial(users, i.Result) {
			continue
		}
		moved := map[*llvm.Instruction]bool{}
		startsInside := func(user *llvm.Instruction) bool { return user.Calls() == startsLife && inside[user.Block] }
		if !slices.ContainsFunc(users[i.Result], startsInside) || !canMove(users, i, inside, moved) {
			confined = confined && !s.mayChangeIn(f, i.Result, inside)
			continue
		}
		at := start(l.body)
		declareAt(at, i)
		for _, b := range reachable(f.Blocks[0], nil) { // in this order a value comes before its users
			for _, user := range slices.Clone(b.Instructions) {
				if moved[user] && !inside[b] {
					at.Move(user)
				}
			}
		}
	}
	return confined
}

// canMove reports whether a result is used outside some blocks only to compute values for them, which LLVM has hoisted. It
// notes the instructions that do so.
func canMove(users map[*llvm.Value][]*llvm.Instruction, i *llvm.Instruction, inside map[*llvm.Block]bool, hoisted map[*llvm.Instruction]bool) bool {
	for _, user := range users[i.Result] {
		if inside[user.Block] || hoisted[user] {
			continue
		}
		if hoisted[user] = true; !isArithmetic(user) || !canMove(users, user, inside, hoisted) {
			return false
		}
	}
	return true
}

// mayChangeIn reports whether some blocks may change what a pointer leads to.
func (s *summaries) mayChangeIn(f *llvm.Function, pointer *llvm.Value, inside map[*llvm.Block]bool) bool {
	return slices.ContainsFunc(s.usersIn(f)[pointer], func(i *llvm.Instruction) bool {
		if i.Op == "getelementptr" {
			return s.mayChangeIn(f, i.Result, inside)
		}
		if !inside[i.Block] && hasPrefix(i.Calls(), marker.Loop, marker.Reduce) {
			return false
		}
		used := s.usageBy([]*llvm.Instruction{i}, pointer)
		return used&escapes != 0 || inside[i.Block] && used.mayChange()
	})
}
