package kmpc

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

// needless lists the runtime functions whose calls are simply removed, by the prefix that follows __kmpc_. They have
// nothing to do on a device, because tasks run immediately, cancellation is disabled, and a single thread runs an
// ordered loop. Their results are replaced by zero.
var needless = strings.Fields(`global_thread_num target_deinit push_ set_thread_limit serialized_parallel end_serialized_parallel
	for_static_fini distribute_static_fini dispatch_next_ dispatch_fini_ dispatch_deinit ordered end_ordered doacross_
	end_reduce end_single end_master end_masked scope end_scope cancel taskgroup end_taskgroup omp_taskwait omp_taskyield
	omp_wait_deps omp_task_begin_if0 omp_reg_task_with_affinity taskred_ task_reduction_modifier_fini`)

// allocators lists the runtime functions whose calls stay, because package support implements them.
var allocators = strings.Fields("alloc aligned_alloc free init_allocator destroy_allocator")

var refusals = map[string]string{
	"task_allow_completion_event": "detach is not supported in device code",
	"threadprivate_cached":        "a threadprivate variable cannot be used on a device",
}

func (r *rewriter) barrier() llvm.Untyped {
	return r.declare("void", marker.Barrier, "", synchronizing)
}

func (r *rewriter) critical(name string) llvm.Untyped {
	return r.declare("i1", marker.Critical+name, "", synchronizing)
}

// replaceSimpleCalls handles the remaining runtime calls, each of which can be replaced without looking at the
// surrounding code. It refuses any call that it does not know.
func (r *rewriter) replaceSimpleCalls(f *llvm.Function) {
	for _, call := range callsOf(f, "__tgt_") {
		r.refuse(call, "this construct cannot run on a device: there is no reverse or nested offload")
	}
	for _, call := range callsOf(f, "__kmpc_") {
		switch at, name := llvm.Before(call), strings.TrimPrefix(call.Calls(), "__kmpc_"); name {
		case "barrier", "cancel_barrier":
			at.Emit("call void %v()", r.barrier())
			discard(call)
		case "flush":
			at.Emit("call void %v()", r.declare("void", marker.Flush, "", synchronizing))
			discard(call)
		case "single", "master":
			r.chooseThread(call, number(32, 0))
		case "masked":
			r.chooseThread(call, call.Args[2])
		case "copyprivate":
			r.copyPrivate(call)
		case "task_reduction_get_th_data":
			replace(call, call.Args[2])
		case "error":
			r.report(call)
		default:
			r.replaceOtherCall(call, name)
		}
	}
}

func (r *rewriter) replaceOtherCall(call *llvm.Instruction, name string) {
	switch {
	case slices.Contains(allocators, name):
	case hasPrefix(name, needless...):
		discard(call)
	case refusals[name] != "":
		r.refuse(call, refusals[name])
	default:
		r.refuse(call, "this construct needs "+call.Calls()+", which a device does not have")
	}
}

// chooseThread replaces a call by a value that is 1 on the thread with the number chosen, and 0 on all others.
func (r *rewriter) chooseThread(call *llvm.Instruction, chosen *llvm.Value) {
	at := llvm.Before(call)
	thread := at.Emit("call i32 %v()", r.declare("i32", "omp_get_thread_num", "", "nounwind"))
	replace(call, resize(at, binary(at, "icmp eq", thread, chosen), 32, false))
}

// copyPrivate replaces a call of __kmpc_copyprivate. Thread 0 always runs a single construct, so it broadcasts the
// address of its list of variables, and the other threads call the compiler's copy function on that list.
func (r *rewriter) copyPrivate(call *llvm.Instruction) {
	const variablesAt, copyAt, ranAt = 3, 4, 5
	at, before := llvm.Before(call), call.Block
	first := at.Emit("call ptr %v(%v)", r.declare("ptr", marker.Broadcast, "ptr", synchronizing), call.Args[variablesAt])
	ran := binary(at, "icmp ne", call.Args[ranAt], number(32, 0))
	rest, copying := call.SplitBefore(), before.Function.AddBlock()
	at.AtEnd(before).Emit("br %v, %v, %v", ran, rest, copying)
	at.AtEnd(copying).Emit("call void %v(%v, %v)", llvm.Untyped{Value: call.Args[copyAt]}, call.Args[variablesAt], first)
	at.AtEnd(copying).Emit("br %v", rest)
	at.Emit("call void %v()", r.barrier())
	call.Remove()
}

// report replaces a call of __kmpc_error, which comes from an error directive with at(execution). The new code prints
// the message, and aborts if the severity is fatal.
func (r *rewriter) report(call *llvm.Instruction) {
	const fatal, stderr = 2, 2
	at, severity, message := llvm.Before(call), "warning", call.Args[2]
	if call.Args[1].Int == fatal {
		severity = "error"
	}
	if message.Kind == llvm.Zero {
		message = r.text("an error directive was met")
	}
	place := ""
	if positions := call.Positions(); positions != nil {
		place = positions[0].String() + ": "
	}
	at.Emit("call i32 (ptr, ptr, ...) %v(ptr inttoptr (i64 %d to ptr), %v, %v, %v)",
		r.declare("i32", "fprintf", "ptr, ptr, ...", ""), stderr, r.text("%s"+severity+": %s\n"), r.text(place), message)
	if call.Args[1].Int == fatal {
		at.Emit("call void %v()", r.declare("void", "abort", "", "noreturn"))
	}
	call.Remove()
}

// markCriticalRegions encloses in a marker.Critical the code from each call of __kmpc_critical to the call of
// __kmpc_end_critical for the same lock.
func (r *rewriter) markCriticalRegions(f *llvm.Function) {
	const lockAt = 2
	for _, begin := range callsOf(f, "__kmpc_critical") {
		lock := begin.Args[lockAt].Name
		end := nextCall(begin.Block, begin, "__kmpc_end_critical")
		for seen := map[*llvm.Instruction]bool{}; end != nil && end.Args[lockAt].Name != lock; {
			if seen[end] {
				end = nil
				break
			}
			seen[end], end = true, nextCall(end.Block, following(end), "__kmpc_end_critical")
		}
		if end != nil { // a critical region without an end call never returns
			name := strings.TrimSuffix(strings.TrimPrefix(lock, ".gomp_critical_user_"), ".var")
			enclose(begin, end, func(at llvm.Cursor) *llvm.Value { return at.Emit("call i1 %v()", r.critical(name)) })
			end.Remove()
		}
		begin.Remove()
	}
}
