package kmpc

// Package lower may spread the iterations of a simd or loop construct over several threads, although Clang and Flang
// assume that one thread runs them all. Each iteration then needs its own private variables, but LLVM puts every alloca
// at the start of the function.
//
// This file works on optimized code, in which the only allocas left are arrays and variables whose address is needed.
// It moves the allocas that belong to one iteration into the loop's body. If the body may change any other alloca,
// which could be a private copy, the loop loses its anyOrder flags and so runs in order.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

// startsLife is the intrinsic that marks a variable's contents as undefined from the call onward. Both startLifetimes
// and LLVM's inliner add calls of it.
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

// confinePartials moves the alloca of each of the loop's partial results to the store that initializes it. Otherwise an
// enclosing loop would seem to carry the variable from one of its iterations to the next.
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

// isPartial reports whether the variable v is a partial result of one of the loop's reductions, and is only loaded and
// stored directly, so that no other pointer to it exists.
func (l *loop) isPartial(users map[*llvm.Value][]*llvm.Instruction, v *llvm.Value) bool {
	return slices.Contains(l.call.Args, v) && !slices.ContainsFunc(users[v], func(i *llvm.Instruction) bool {
		return i.Op != "load" && (i.Op != "store" || i.Args[0] == v) && !hasPrefix(i.Calls(), marker.Loop, marker.Reduce, "llvm.lifetime.")
	})
}

func declareAt(at llvm.Cursor, alloca *llvm.Instruction) {
	at.Move(alloca)
	alloca.Flags[marker.InPlace] = ""
}

// confine moves the allocas that belong to one iteration into the loop's body. It reports whether the body leaves all
// other allocas unchanged.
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
		for _, b := range reachable(f.Blocks[0], nil) { // in this order, each definition comes before its uses
			for _, user := range slices.Clone(b.Instructions) {
				if moved[user] && !inside[b] {
					at.Move(user)
				}
			}
		}
	}
	return confined
}

// canMove reports whether instruction i can move into the basic blocks in inside. It can if all its uses outside them
// are arithmetic that LLVM has hoisted, whose results in turn are needed only inside. canMove adds those hoisted
// instructions to hoisted, since they must move too.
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

// mayChangeIn reports whether the basic blocks in inside may change the memory that pointer points to.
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
