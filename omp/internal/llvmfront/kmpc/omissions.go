package kmpc

// Flang 22 silently leaves some things out of device code. This file detects them, mostly by comparing with the host's
// version of the same constructs, and either restores or refuses each:
//
//   - The chunk sizes of schedule and dist_schedule.
//   - The whole of a single construct that has copyprivate. Flang also generates such a construct for some statements
//     in workshare, such as where.
//   - The address of a procedure that is not declared for the device.
//   - The sharing of variables between a target construct and a task directly inside it. The task gets copies instead.

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// omitted matches the calls in the host's code that have no counterpart on a device.
var omitted = regexp.MustCompile(`@__kmpc_copyprivate\(|@__kmpc_for_static_init_\w+\([^,]*,[^,]*, i32 (33|45|91),`)

// NeedsHost reports whether Prepare needs Evidence.Host for a Fortran file. text is the file's host IR.
func NeedsHost(text string) bool {
	return strings.Contains(text, "@__kmpc_") && omitted.MatchString(text)
}

func placeOf(i *llvm.Instruction) (at source.Position) {
	if positions := i.Positions(); positions != nil {
		at = positions[0]
	}
	return at
}

// findOmissions refuses the code in which Flang has dropped a procedure's address or a single construct. It must see f
// before any other step has changed it.
func (r *rewriter) findOmissions(f *llvm.Function) {
	if !r.fortran {
		return
	}
	isLost := func(v *llvm.Value) bool { return v != nil && v.Kind == llvm.Undefined && v.Type.Kind == llvm.Pointer }
	for i := range f.Instructions() {
		passes := i.Op == "store" || i.Op == "call" && !hasPrefix(i.Calls(), "__kmpc_", "llvm.", "_FortranA")
		if passes && (isLost(i.Callee) || slices.ContainsFunc(i.Args, isLost)) {
			r.refuseAt(llvm.Before(i), "this takes the address of a procedure that is not declared for the device; put declare target in that procedure")
		}
	}
	if r.host == nil || r.host.Function(f.Name) == nil || f.Attributes.Has("internal") {
		return
	}
	anyReachableInstruction(r.host.Function(f.Name), func(i *llvm.Instruction) bool {
		if i.Calls() != "__kmpc_copyprivate" {
			return false
		}
		r.refuseAt(llvm.Before(f.Blocks[0].Terminator()), "Flang 22 makes no device code for the single construct with copyprivate, "+
			"or the statement in workshare that needs a temporary, at "+placeOf(i).String()+
			"; use a shared variable in place of copyprivate, or a do loop in place of workshare")
		return true
	})
}

// namesCopies matches the clauses by which a task may ask for copies of variables.
var namesCopies = regexp.MustCompile(`(?i)\b(firstprivate|lastprivate|default)\s*\(`)

// refuseUnaskedCopies refuses a task in a target region that may change a copy which no clause has asked for. Flang
// gathers a task's copies in a struct on the heap.
func (r *rewriter) refuseUnaskedCopies(f *llvm.Function) {
	if !r.fortran || r.kernelOf(f) == nil {
		return
	}
	for _, call := range callsOf(f, "__kmpc_omp_task_alloc") {
		task, s := r.outlined(call.Args[len(call.Args)-1]), newSummaries(r.module)
		changesCopy := anyReachableInstruction(task, func(i *llvm.Instruction) bool {
			if i.Op != "getelementptr" || len(i.Args) != 3 || !hasPrefix(i.Args[0].Name, "loadgep_omp.task.context_ptr") {
				return false
			}
			member, _ := i.Type.Member(i.Args[2].Int)
			return holdsPointer(member) || s.usageOf(i.Block.Function, i.Result).mayChange()
		})
		if changesCopy && !namesCopies.MatchString(r.textAt(call)) {
			r.refuseAt(llvm.Before(call), "Flang 22 gives this task a copy of a variable that OpenMP may want it to share; "+
				"name its variables in shared or firstprivate, or add default(shared)")
		}
	}
}

// restoreChunks gives l the chunk sizes of the loop at the same source position in the host's IR. A size that is not a
// constant cannot be restored. That matters only if the code can tell which thread or team runs an iteration, and the
// loop is then refused.
func (r *rewriter) restoreChunks(l *loop, call *llvm.Instruction) {
	if r.host == nil {
		return
	}
	if r.hostLoops == nil {
		r.hostLoops = map[source.Position][]*llvm.Instruction{}
		for _, f := range r.host.Functions {
			for _, hostCall := range callsOf(f, "__kmpc_for_static_init_") {
				r.hostLoops[placeOf(hostCall)] = append(r.hostLoops[placeOf(hostCall)], hostCall)
			}
		}
	}
	for _, hostCall := range r.hostLoops[placeOf(call)] {
		chunk, clause, question := &l.threadChunk, "schedule", "omp_get_thread_num"
		switch hostCall.Args[2].Int & scheduleWithoutFlags {
		case distributeChunked:
			chunk, clause, question = &l.teamChunk, "dist_schedule", "omp_get_team_num"
		case staticChunked, balancedChunked:
			if l.flags&marker.Threads == 0 {
				continue
			}
		default:
			continue
		}
		if size, fixed := hostCall.Args[len(hostCall.Args)-1].Constant(); fixed {
			*chunk = number(64, size)
		} else if kernel := r.kernelOf(call.Block.Function); r.mayCall(cmp.Or(kernel, call.Block.Function), question) {
			r.refuseAt(llvm.Before(call), "Flang 22 drops the chunk size of "+clause+" from device code, and this region calls "+question+
				"; make the size a constant, or leave it out")
		}
	}
}
