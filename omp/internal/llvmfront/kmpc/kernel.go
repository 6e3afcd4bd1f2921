package kmpc

import (
	"regexp"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

// kernelName matches the name of a target region's function. Its group is the region's line number.
var kernelName = regexp.MustCompile(`^__omp_offloading_.*_l(\d+)(?:_\d+)?$`)

// markKernel gives f the attribute marker.Kernel if it is the function of a target region, and adjusts its parameters
// to match the arguments that the host passes.
func (r *rewriter) markKernel(f *llvm.Function) {
	name := kernelName.FindStringSubmatch(f.Name)
	if name == nil || f.Attributes.Has("internal") || len(f.Params) == 0 {
		return
	}
	for _, call := range callsOf(f, "__kmpc_target_init") {
		replace(call, number(32, -1)) // -1 tells a thread to run the region's code
	}
	// The first parameter is for LLVM's own device runtime.
	f.Replace(map[*llvm.Value]*llvm.Value{f.Params[0].Value: llvm.ZeroOf(llvm.PointerType())})
	f.Params, r.kernels = f.Params[1:], append(r.kernels, f)
	f.Redefine(false, llvm.Attributes{marker.Kernel: name[1]})
	if !r.fortran {
		return
	}
	// Flang passes a scalar by value in a parameter of type ptr, which is changed to i64 here. A parameter that is
	// still stored to a variable must be such a scalar, since forwardParameters has removed the stores of real
	// pointers.
	users := f.Users()
	for n, p := range f.Params {
		if store := spill(p.Value, users); store != nil {
			variable := newVariable(f, llvm.IntegerType(64), 8)
			llvm.Before(store).Emit("store %v, %v", retype(f, n, llvm.IntegerType(64), ""), variable)
			f.Replace(map[*llvm.Value]*llvm.Value{store.Args[1]: variable})
			store.Remove()
		}
	}
}

// retype replaces parameter index of f by a new one of type t, and returns it. The new parameter has the given
// attribute, unless that is "".
func retype(f *llvm.Function, index int, t *llvm.Type, attribute string) *llvm.Value {
	v, last := f.AddParam(f.Params[index].Name, t, attribute, "1"), len(f.Params)-1
	f.Params[index] = f.Params[last]
	f.Params = f.Params[:last]
	return v
}

// kernelOf returns the kernel that a function is, or was outlined from. It is nil for any other function.
func (r *rewriter) kernelOf(f *llvm.Function) *llvm.Function {
	for r.sites[f] != nil {
		f = r.sites[f].Block.Function
	}
	if !f.Attributes.Has(marker.Kernel) {
		return nil
	}
	return f
}

// shareAmongTeams makes all the teams of a kernel share one copy of each firstprivate scalar that they may change, if
// they may synchronize with each other.
//
// Each team runs the whole of a kernel's function, and so has its own copy of each of its variables, where OpenMP
// prescribes a single copy. A program without data races can see the difference only if it uses atomic operations or
// locks. A kernel that uses atomic operations on any other local variable is refused.
func (r *rewriter) shareAmongTeams(kernel *llvm.Function) {
	if !kernel.Attributes.Has(marker.League) || !r.summaries.mayCoordinate(kernel) {
		return
	}
	users := kernel.Users()
	for n, p := range kernel.Params {
		store := spill(p.Value, users)
		if store == nil || p.Type.Kind != llvm.Integer {
			continue
		}
		variable := store.Args[1]
		if r.summaries.usageBy(slices.DeleteFunc(slices.Clone(users[variable]), func(i *llvm.Instruction) bool { return i == store }), variable).mayChange() {
			store.Remove()
			kernel.Replace(map[*llvm.Value]*llvm.Value{variable: retype(kernel, n, llvm.PointerType(), marker.Copied)})
		}
	}
	r.summaries.forget(kernel)
	for i := range kernel.Instructions() {
		if i.Op == "alloca" && r.summaries.usageOf(kernel, i.Result)&atomically != 0 {
			r.refuseAt(llvm.Before(kernel.Blocks[0].Terminator()),
				"teams cannot use atomic on this variable, which is private to their target construct; map it instead")
			return
		}
	}
}
