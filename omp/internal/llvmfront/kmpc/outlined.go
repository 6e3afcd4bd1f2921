package kmpc

// This file replaces the runtime calls that run outlined functions by direct calls. The bodies of teams and distribute
// are marked for LLVM to inline. The bodies of parallel remain separate functions, so that LLVM's optimizer cannot
// treat a shared variable as if it were private to one thread.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

// The names that Flang gives to the first blocks of its outlined functions.
const (
	flangTeams      = "teams.alloca"
	flangDistribute = "distribute.alloca"
)

func (r *rewriter) callOutlinedFunctions(f *llvm.Function) {
	for i := range f.Instructions() {
		switch name, callee := i.Calls(), r.module.Function(i.Calls()); {
		case name == "__kmpc_fork_teams":
			r.enterTeams(r.callDirectly(i, r.outlined(i.Args[2]), i.Args[3:]))
		case name == "__kmpc_fork_call":
			r.clangParallel(i)
		case name == "__kmpc_parallel_60":
			r.flangParallel(i)
		case callee == nil || callee.Blocks == nil:
		case callee.Attributes.Has(marker.Kernel):
			r.refuse(i, "target cannot run on a device: there is no reverse or nested offload")
		case callee.Blocks[0].Name == flangTeams:
			r.enterTeams(r.callDirectly(i, callee, spread(f, callee, i.Args[2:])))
		case callee.Blocks[0].Name == flangDistribute:
			r.callInline(i, callee, spread(f, callee, i.Args))
			i.Remove()
		}
	}
	// The remaining calls of __kmpc_serialized_parallel are for regions whose if clause is the constant false.
	f.Prune()
	for _, begin := range callsOf(f, "__kmpc_serialized_parallel") {
		call := begin
		for call.Op != "call" || call == begin {
			call = following(call)
		}
		r.startRegion(r.callDirectly(call, r.outlined(call.Callee), call.Args[2:]), number(32, 0), number(1, 0))
	}
}

func (r *rewriter) outlined(address *llvm.Value) *llvm.Function {
	return r.module.Function(address.Name)
}

// callDirectly replaces old, the call that runs the body of teams or parallel, by a direct call of body, which it
// returns. It removes the first two parameters of body, which point to thread IDs that only LLVM's runtime needs.
func (r *rewriter) callDirectly(old *llvm.Instruction, body *llvm.Function, args []*llvm.Value) *llvm.Instruction {
	for _, p := range body.Params[:2] {
		body.Replace(map[*llvm.Value]*llvm.Value{p.Value: newVariable(body, llvm.IntegerType(32), 4)})
	}
	body.Params = body.Params[2:]
	call := r.callInline(old, body, args)
	old.Remove()
	return call
}

// callInline emits a call of the outlined function body before next, records it in r.sites and returns it. It marks
// body as alwaysinline.
func (r *rewriter) callInline(next *llvm.Instruction, body *llvm.Function, args []*llvm.Value) *llvm.Instruction {
	body.Redefine(true, llvm.Attributes{"alwaysinline": "", "convergent": "", "nounwind": ""})
	llvm.Before(next).Emit("call void %v(%v)", llvm.Untyped{Value: llvm.Address(body.Name)}, args)
	r.sites[body] = next.Block.Instructions[slices.Index(next.Block.Instructions, next)-1]
	return r.sites[body]
}

// addArgument passes arg to the outlined function body as a new last argument, and returns the new parameter.
func (r *rewriter) addArgument(body *llvm.Function, arg *llvm.Value) *llvm.Value {
	r.sites[body].AddArg(arg)
	return body.AddParam("", arg.Type, "", "")
}

func (r *rewriter) enterTeams(call *llvm.Instruction) {
	kernel := call.Block.Function
	if !kernel.Attributes.Has(marker.Kernel) {
		r.refuseAt(llvm.Before(call), "teams must lie directly in a target construct")
		return
	}
	r.leagues[r.outlined(call.Callee)] = true
	kernel.Redefine(false, llvm.Attributes{marker.Kernel: kernel.Attributes[marker.Kernel], marker.League: "1"})
}

func (r *rewriter) startRegion(call *llvm.Instruction, threads, condition *llvm.Value) {
	r.outlined(call.Callee).Redefine(true, llvm.Attributes{"noinline": "", "convergent": "", "nounwind": "", marker.Body: "1"})
	for _, p := range r.outlined(call.Callee).Params {
		// With attributes such as dereferenceable, LLVM could make every thread load a shared variable speculatively,
		// while another thread stores to it.
		p.DropAttributes()
	}
	r.regions = append(r.regions, call)
	enclose(call, following(call), func(at llvm.Cursor) *llvm.Value {
		return at.Emit("call i1 %v(%v, %v)", r.declare("i1", marker.Parallel, "i32, i1", isolated), threads, condition)
	})
}

// keepRecursionApart stops LLVM from inlining a recursive function into the body of one of its own parallel regions.
// That body would then call itself, and package raise could not expand it in place.
func (r *rewriter) keepRecursionApart(functions []*llvm.Function) {
	recursive := map[string]bool{}
	for _, call := range r.regions {
		owner := call.Block.Function
		for r.sites[owner] != nil {
			owner = r.sites[owner].Block.Function
		}
		if anyReachableInstruction(r.outlined(call.Callee), func(i *llvm.Instruction) bool { return i.Block.Function == owner }) {
			recursive[owner.Name] = true
		}
	}
	for _, f := range functions {
		for i := range f.Instructions() {
			if recursive[i.Calls()] {
				i.ForbidInlining()
			}
		}
	}
}

// clangParallel marks the parallel region of a call of __kmpc_fork_call. For an if clause, Clang emits a second branch
// that calls the body directly. That branch is removed, and the condition is passed to the marker instead.
func (r *rewriter) clangParallel(fork *llvm.Instruction) {
	threads, condition, head := number(32, 0), number(1, 1), fork.Block
	for _, b := range head.Function.Blocks {
		branch := b.Terminator()
		if branch.Op == "br" && len(branch.Targets) == 2 && branch.Targets[0] == fork.Block && serializes(branch.Targets[1], fork.Args[2]) {
			condition, head = branch.Args[0], b
			jump(b, fork.Block)
			branch.Targets[1].Instructions = branch.Targets[1].Instructions[len(branch.Targets[1].Instructions)-1:]
		}
	}
	if push := pendingThreads(head, fork); push != nil {
		threads = push.Args[2]
		push.Remove()
	}
	r.startRegion(r.callDirectly(fork, r.outlined(fork.Args[2]), fork.Args[3:]), threads, condition)
}

// serializes reports whether a block runs the body of a parallel region on one thread.
func serializes(b *llvm.Block, body *llvm.Value) bool {
	return slices.ContainsFunc(b.Instructions, func(i *llvm.Instruction) bool { return i.Calls() == body.Name })
}

// pendingThreads returns the call of __kmpc_push_num_threads that applies to fork, or nil. The code that evaluates an
// if clause may lie between the two calls.
func pendingThreads(head *llvm.Block, fork *llvm.Instruction) *llvm.Instruction {
	isFork := func(i *llvm.Instruction) bool {
		return i == fork || hasPrefix(i.Calls(), "__kmpc_fork_call", marker.Parallel, "__kmpc_serialized_parallel")
	}
	for _, push := range callsOf(head.Function, "__kmpc_push_num_threads") {
		later := push.Block.Instructions[slices.Index(push.Block.Instructions, push):]
		if n := slices.IndexFunc(later, isFork); n >= 0 {
			if later[n] == fork {
				return push
			}
			continue
		}
		forks := func(b *llvm.Block) bool { return b != push.Block && slices.ContainsFunc(b.Instructions, isFork) }
		if slices.Contains(reachable(push.Block, forks)[1:], fork.Block) && firstOf(fork.Block, isFork) == fork {
			return push
		}
	}
	return nil
}

// firstOf returns the first instruction of a block that passes a test, or nil.
func firstOf(b *llvm.Block, test func(*llvm.Instruction) bool) *llvm.Instruction {
	if n := slices.IndexFunc(b.Instructions, test); n >= 0 {
		return b.Instructions[n]
	}
	return nil
}

func (r *rewriter) flangParallel(fork *llvm.Instruction) {
	const conditionAt, threadsAt, bodyAt, argumentsAt = 2, 3, 5, 7
	f, body, at := fork.Block.Function, r.outlined(fork.Args[bodyAt]), llvm.Before(fork)
	var args []*llvm.Value
	if len(body.Params) > 2 {
		args = spread(f, body, takeList(f.Users(), fork.Args[argumentsAt]))
	}
	threads := fork.Args[threadsAt]
	if n, _ := threads.Constant(); n == -1 {
		threads = number(32, 0)
	}
	condition := binary(at, "icmp ne", fork.Args[conditionAt], number(32, 0))
	r.startRegion(r.callDirectly(fork, body, args), threads, condition)
}

// takeList returns the values that a function stores in the members of a struct or array, and removes those stores.
func takeList(users map[*llvm.Value][]*llvm.Instruction, list *llvm.Value) (values []*llvm.Value) {
	for _, store := range listStores(users, list) {
		values = append(values, store.Args[0])
		store.Remove()
	}
	return values
}

// listStores returns the store to each member of a struct or array, in their order.
func listStores(users map[*llvm.Value][]*llvm.Instruction, list *llvm.Value) (stores []*llvm.Instruction) {
	for _, member := range users[list] {
		if member.Op != "getelementptr" {
			continue
		}
		for _, store := range users[member.Result] {
			if index := int(member.Args[len(member.Args)-1].Int); store.Op == "store" && store.Args[1] == member.Result {
				stores = append(stores, make([]*llvm.Instruction, max(index+1-len(stores), 0))...)
				stores[index] = store
			}
		}
	}
	return stores
}

// spread replaces the last parameter of body, a function that Flang has outlined, by one parameter for each member of
// the struct that the parameter points to. It returns the arguments for the new parameters. pointer holds the caller's
// pointer to the struct, or is empty if body takes no struct.
func spread(caller, body *llvm.Function, pointer []*llvm.Value) []*llvm.Value {
	if len(pointer) == 0 {
		return nil
	}
	args, users, last := takeList(caller.Users(), pointer[0]), body.Users(), len(body.Params)-1
	members, values := users[body.Params[last].Value], map[*llvm.Value]*llvm.Value{}
	body.Params = body.Params[:last]
	for _, arg := range args {
		body.AddParam("", arg.Type, "", "")
	}
	for _, member := range members {
		for _, load := range users[member.Result] {
			values[load.Result] = body.Params[last+int(member.Args[2].Int)].Value
			load.Remove()
		}
		member.Remove()
	}
	body.Replace(values)
	return args
}
