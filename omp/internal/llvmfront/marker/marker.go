// Package marker is the contract between package kmpc, which puts markers in place of the calls of LLVM's OpenMP
// runtime, and package raise, which turns them into constructs. LLVM optimizes the code between the two.
//
// A construct with a body is written as a loop whose header holds only phis, a call of a marker, and a branch:
//
//	header:  %again = call i1 @tofrom.critical.name()
//	         br i1 %again, label %body, label %after
//	body:    ...
//	         br label %header
//
// LLVM must then assume that a thread runs the body any number of times, none included, which is true of every
// construct. The body is all that the block %body dominates. It is left only for the header, or by ending the program.
package marker

// The markers that head a construct.
const (
	// Parallel takes i32 threads, which is the constant 0 without num_threads, and the i1 of the if clause. Its body
	// calls a function with the attribute Body, whose variables each thread has for itself.
	Parallel = "tofrom.parallel"
	// Loop takes i32 Flags, the i64 chunks of a team and of a thread, which are the constant 0 if there are none, and
	// the i32 number of collapsed loops. Each of those follows, outermost first, as i1 signed, iN first, iN step and
	// i64 count. Any further arguments are partial results of reductions, each as ptr variable, T identity and ptr
	// combiner; see ir.Datum.Partial. Its body starts with a call of Index for each loop.
	Loop = "tofrom.loop"
	// Critical is followed by the name of the critical region, which may be empty. It takes nothing.
	Critical = "tofrom.critical."
	// Reduce takes i32 Flags, which say who takes part, and then each item as ptr variable, ptr combiner, T zero and
	// i64 count. A variable is an alloca of count elements of the type T. A combiner has the attribute Body, and folds the
	// element that its second parameter points to into that of its first. See the construct "reduce" of package ir.
	Reduce = "tofrom.reduce"
)

// The markers that are plain calls.
const (
	// Index is followed by the type of a loop's variable, as in tofrom.index.i32. It takes the i32 level of a loop in
	// the innermost Loop around it, and returns the value of that variable.
	Index = "tofrom.index."
	// Barrier takes nothing.
	Barrier = "tofrom.barrier"
	// Flush takes nothing.
	Flush = "tofrom.flush"
	// Broadcast takes a ptr. All the threads of a team call it together, and it returns to each that of the first.
	Broadcast = "tofrom.broadcast"
	// Refuse takes a ptr to a constant string, which says why a device cannot run the code that holds the call.
	Refuse = "tofrom.refuse"
)

// Flags describe a Loop, as the fields of ir.Nest do. A Reduce has only the first two.
type Flags int64

// The flags.
const (
	Teams Flags = 1 << iota
	Threads
	InOrder
	Blocked
	Vector
	Concurrent
)

// InPlace is a flag of an alloca of fixed size. Its variable is declared where it stands, and not for all of its function.
const InPlace = "tofrom-in-place"

// The attributes of functions.
const (
	// Body marks a function that is part of a construct. It is raised in place of each call, and its parameters stand
	// for the arguments themselves.
	Body = "tofrom-body"
	// Kernel marks the function of a target region. Its value is the region's line in the file of its debug information.
	// Its parameters are the captures: an integer is passed by value, and a pointer by its pointee.
	Kernel = "tofrom-kernel"
	// League marks a Kernel that is a teams construct.
	League = "tofrom-teams"
)

// The attributes of the parameters of a Kernel.
const (
	// Copied marks a pointer to eight bytes that all the teams share, and that start as the value that the host passes.
	Copied = "tofrom-copied"
	// Within marks a parameter for which the host passes nothing. Its value is the three numbers of an ir.Within, in
	// their order and with spaces between them. Such parameters come last, and one that is not used needs no capture.
	Within = "tofrom-within"
)
