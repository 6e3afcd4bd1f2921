package kmpc

// On a device, a task runs immediately, on the thread that encounters it. Its record (kmp_task_t), which the runtime
// would allocate, can therefore be a local variable of the function that creates the task. A task's dependences are
// always satisfied, and a task reduction works directly on the original variable.

import (
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// The layout of a task's record, which starts with the pointer to its shared variables.
const (
	routineOffset    = 8
	partOffset       = 16 // which part of an untied task runs next
	destructorOffset = 24
	isLastOffset     = 64 // of a taskloop from Clang
	hasDestructor    = 8  // a bit in the flags argument of __kmpc_omp_task_alloc
)

func (r *rewriter) runTasks(f *llvm.Function) {
	const recordAt = 2
	for _, call := range callsOf(f, "__kmpc_omp_task", "__kmpc_taskloop") {
		switch at := llvm.Before(call); call.Calls() {
		case "__kmpc_taskloop", "__kmpc_taskloop_5":
			if !r.fortran { // one task runs all the iterations
				at.Emit("store i32 1, %v", offset(at, call.Args[recordAt], isLastOffset))
			}
			fallthrough
		case "__kmpc_omp_task", "__kmpc_omp_task_with_deps":
			callMember(at, call.Args[recordAt], routineOffset)
			fallthrough
		case "__kmpc_omp_task_complete_if0":
			// The record does not always come from __kmpc_omp_task_alloc: an untied task passes its own record, to have
			// its next part run. No destructor is called in that case.
			if made := definedBy(call.Args[recordAt], "call"); made != nil && made.Args[2].Int&hasDestructor != 0 {
				callMember(at, made.Result, destructorOffset)
			}
			discard(call)
		}
	}
	for _, call := range callsOf(f, "__kmpc_omp_task_alloc") {
		const sizeAt, sharedAt, routineAt, alignment = 3, 4, 5, 64
		at, bytes := llvm.Before(call), func(size *llvm.Value) *llvm.Value {
			return newVariable(f, &llvm.Type{Kind: llvm.Array, Len: max(size.Int, 1), Elem: llvm.IntegerType(8)}, alignment)
		}
		if call.Args[sizeAt].Kind != llvm.Whole || call.Args[sharedAt].Kind != llvm.Whole {
			r.refuse(call, "a task on a device cannot have private data of variable size")
			continue
		}
		record := bytes(call.Args[sizeAt])
		at.Emit("store %v, %v", bytes(call.Args[sharedAt]), record)
		at.Emit("store %v, %v", call.Args[routineAt], offset(at, record, routineOffset))
		at.Emit("store i32 0, %v", offset(at, record, partOffset))
		replace(call, record)
	}
}

func offset(at llvm.Cursor, pointer *llvm.Value, bytes int64) *llvm.Value {
	return at.Emit("getelementptr inbounds i8, %v, i64 %d", pointer, bytes)
}

// callMember emits a call of the function whose address is at offset member in a task's record.
func callMember(at llvm.Cursor, record *llvm.Value, member int64) {
	function := at.Emit("load ptr, %v", offset(at, record, member))
	result := "i32"
	if made := definedBy(record, "call"); made != nil && member == routineOffset {
		function = made.Args[len(made.Args)-1]
		result = at.Function().Module.Function(function.Name).Result.String()
	}
	at.Emit("call %s %v(i32 0, %v)", result, llvm.Untyped{Value: function}, record)
}
