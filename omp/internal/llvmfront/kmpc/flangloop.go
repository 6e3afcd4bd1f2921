package kmpc

// flangLoop marks a worksharing or distribute loop from Flang. Flang outlines the loop's body, and passes it to the
// runtime with the number of iterations. The body starts by computing the program's variables from the iteration number
// iv. For collapse(2) it computes
//
//	j = iv / count1 * step0 + first0
//	i = iv % count1 * step1 + first1

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

func (r *rewriter) flangLoop(call *llvm.Instruction) {
	const bodyAt, structAt, countAt, threadsAt = 1, 2, 3, 4
	f, body, at, name := call.Block.Function, r.outlined(call.Args[bodyAt]), llvm.Before(call), call.Calls()
	l := &loop{}
	if strings.Contains(name, "distribute") {
		l.flags |= marker.Teams
	}
	if strings.Contains(name, "for_") {
		l.flags |= marker.Threads
		// Remove the call that asks for the number of threads, or the program would seem to count its threads.
		replace(call.Args[threadsAt].Def, number(32, 0))
	}
	r.restoreChunks(l, call)
	r.blockIfAsked(l, call)
	// The device IR does not show the ordered clause, so look for ordered constructs in the body.
	if l.flags&marker.Threads != 0 && r.mayCall(body, "__kmpc_ordered", "__kmpc_doacross_") {
		l.flags |= marker.InOrder
	}
	l.flags |= orderFlags(r.spellingAt(call), isVectorBody(body))
	args := spread(f, body, call.Args[structAt:structAt+1])
	computed := flangLevels(l, at, body, body.Params[0].Value, call.Args[countAt], func(v *llvm.Value) *llvm.Value {
		if n := slices.IndexFunc(body.Params, func(p *llvm.Param) bool { return p.Value == v }); n > 0 {
			return args[n-1]
		}
		if v.Kind == llvm.Whole {
			return v
		}
		return nil
	})

	next := following(call)
	// In device code, Flang omits the barrier at the end of the loop whether or not there is a nowait clause. So a
	// barrier is always added.
	if l.flags&marker.Teams == 0 {
		llvm.Before(next).Emit("call void %v()", r.barrier())
		next = following(call)
	}
	before := call.Block
	l.body, l.header = call.SplitBefore(), f.AddBlock()
	l.exit = next.SplitBefore()
	at.AtEnd(before).Emit("br %v", l.header)
	at.AtEnd(l.body).Emit("br %v", l.header)
	at.AtEnd(l.header).Emit("br i1 true, %v, %v", l.body, l.exit)

	variables := r.addLoop(l, at)
	iv := variables[0]
	if computed != nil {
		iv = llvm.ZeroOf(body.Params[0].Type)
	}
	r.callInline(call, body, slices.Concat([]*llvm.Value{iv}, args))
	call.Remove()
	for n, sum := range computed {
		replace(sum, r.addArgument(body, variables[n]))
	}
	removeUnused(body)
}

// flangLevels sets l.levels from the arithmetic on iv in body. It returns the instructions that compute the loop
// variables, outermost first. If the arithmetic has an unexpected form, it returns nil and leaves a single level that
// counts iv from 0 to total. outside maps a value of the body to the same value before the loop, or to nil if the value
// is not available there.
func flangLevels(l *loop, at llvm.Cursor, body *llvm.Function, iv, total *llvm.Value, outside func(*llvm.Value) *llvm.Value) (computed []*llvm.Instruction) {
	l.levels = []level{countFromZero(total.Type, resize(at, total, 64, false))}
	users := body.Users()
	// only returns the instruction "op v, x" if that is the only user of v, along with outside(x).
	only := func(v *llvm.Value, op string) (*llvm.Instruction, *llvm.Value) {
		if len(users[v]) != 1 || users[v][0].Op != op || users[v][0].Args[0] != v {
			return nil, nil
		}
		return users[v][0], outside(users[v][0].Args[1])
	}
	var levels []level
	for rest := iv; rest != nil; {
		place, count := rest, total
		if u := users[rest]; len(u) == 2 && u[0].Op == "urem" && u[1].Op == "udiv" && outside(u[0].Args[1]) != nil {
			place, count, rest = u[0].Result, outside(u[0].Args[1]), u[1].Result
			total = otherFactor(total, count)
		} else {
			rest = nil
		}
		product, step := only(place, "mul")
		if step == nil || total == nil {
			return nil
		}
		sum, first := only(product.Result, "add")
		if first == nil {
			return nil
		}
		levels, computed = append(levels, level{true, first, step, resize(at, count, 64, false)}), append(computed, sum)
	}
	slices.Reverse(levels)
	slices.Reverse(computed)
	l.levels = levels
	return computed
}

// otherFactor returns x such that product is x × factor, or nil if the IR does not show x directly.
func otherFactor(product, factor *llvm.Value) *llvm.Value {
	if multiplication := definedBy(product, "mul"); multiplication != nil {
		return multiplication.Args[0]
	}
	if product.Kind == llvm.Whole && factor.Kind == llvm.Whole && product.Int >= 0 && factor.Int > 0 {
		return llvm.Number(product.Type, product.Int/factor.Int)
	}
	return nil
}

// flangSections marks the loop of a sections construct, the only shared loop that Flang does not outline. The block
// after the call holds the phi of iv, and branches to the block with the loop's test.
func (r *rewriter) flangSections(call *llvm.Instruction) {
	header := call.Block.Successors()[0]
	phi := header.Instructions[0]
	if !hasPrefix(call.Calls(), "__kmpc_for_static_init_") || phi.Op != "phi" || len(header.Successors()[0].Successors()) != 2 {
		r.refuse(call, "tofrom does not understand the code that Flang made of this loop")
		return
	}
	l := &loop{header: header.Successors()[0]}
	branch := l.header.Terminator()
	l.body, l.exit = branch.Targets[0], branch.Targets[1]
	before := llvm.Before(call.Block.Terminator())
	if l.schedule(before, call.Args[2].Int, call.Args[len(call.Args)-1]); l.flags == marker.Threads && l.threadChunk == nil {
		l.threadChunk = number(64, 1)
	}
	test := branch.Args[0].Def
	l.levels = []level{countFromZero(phi.Result.Type, resize(before, test.Args[1], 64, false))}
	replace(test, number(1, 1))
	replace(phi, r.addLoop(l, start(l.body))[0])
	call.Remove()
}
