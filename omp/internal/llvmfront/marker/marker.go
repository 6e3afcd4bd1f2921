// Package marker is the contract between package kmpc, which replaces the calls of LLVM's OpenMP runtime by markers,
// and package raise, which turns the markers into constructs. A marker is a call of an undefined function named
// tofrom.*. LLVM optimizes the code between the two packages, and must leave such calls in place.
//
// A construct with a body is written as a loop whose header holds only phis, a call of a marker, and a branch:
//
//	header:  %again = call i1 @tofrom.critical.name()
//	         br i1 %again, label %body, label %after
//	body:    ...
//	         br label %header
//
// LLVM must then assume that a thread runs the body any number of times, including zero, which is true of every
// construct. The body consists of the blocks that %body dominates. Control leaves it only by a branch to the header, or
// by ending the program.
package marker

// The markers that head a construct.
const (
	// Parallel marks a parallel region. Its arguments are the i32 number of threads, which is the constant 0 without
	// num_threads, and the i1 value of the if clause. Its body calls a function with the attribute Body, whose local
	// variables are private to each thread.
	Parallel = "tofrom.parallel"
	// Loop marks a loop construct. Its arguments are, in order:
	//
	//   - i32 Flags;
	//   - the i64 chunk sizes for a team and for a thread, each of which is the constant 0 if there is none;
	//   - the i32 number of collapsed loops;
	//   - for each of those loops, outermost first: i1 signed, iN first, iN step, i64 count;
	//   - for each partial result of a reduction: ptr variable, T identity, ptr combiner; see ir.Datum.Partial.
	//
	// Its body starts with a call of Index for each collapsed loop.
	Loop = "tofrom.loop"
	// Critical is the prefix of the marker of a critical region. The rest of the marker's name is the region's name,
	// which may be empty. It takes no arguments.
	Critical = "tofrom.critical."
	// Reduce marks the end of a reduction. Its arguments are i32 Flags, which say whether teams or threads take part,
	// and then for each item: ptr variable, ptr combiner, T zero, i64 count. The variable is an alloca of count
	// elements of type T. The combiner is a function with the attribute Body, which folds the element that its second
	// parameter points to into the element that its first points to. See the construct "reduce" of package ir.
	Reduce = "tofrom.reduce"
)

// The markers that are plain calls.
const (
	// Index is the prefix of the marker that returns a loop variable. The rest of the name is the variable's type, as
	// in tofrom.index.i32. Its i32 argument selects one of the collapsed loops of the innermost enclosing Loop, with 0
	// for the outermost.
	Index = "tofrom.index."
	// Barrier takes nothing.
	Barrier = "tofrom.barrier"
	// Flush takes nothing.
	Flush = "tofrom.flush"
	// Broadcast takes a ptr. All the threads of a team call it together, and each receives the argument of thread 0.
	Broadcast = "tofrom.broadcast"
	// Refuse takes a ptr to a constant string, which says why a device cannot run the code that holds the call.
	Refuse = "tofrom.refuse"
)

// Flags describe a Loop, and correspond to the fields of ir.Nest. A Reduce uses only Teams and Threads.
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

// InPlace is a flag of an alloca of fixed size. Package raise declares such a variable at the position of the alloca,
// rather than for the whole function.
const InPlace = "tofrom-in-place"

// The attributes of functions.
const (
	// Body marks a function that is part of a construct. Package raise expands it inline at each call, and substitutes
	// the arguments for its parameters.
	Body = "tofrom-body"
	// Kernel marks the function of a target region. The attribute's value is the region's line in the file that the
	// function's debug information names. The function's parameters are the region's captures: an integer is passed by
	// value, and a pointer as ir.ByPointee.
	Kernel = "tofrom-kernel"
	// League marks a Kernel that is a teams construct.
	League = "tofrom-teams"
)

// The attributes of the parameters of a Kernel.
const (
	// Copied marks a pointer to an eight-byte variable that all the teams share. The variable's initial value is the
	// value that the host passes.
	Copied = "tofrom-copied"
	// Within marks a parameter that has no argument in the host's call, because its value is read from the memory that
	// another parameter points to. The attribute's value is the Holder, Offset and Usual of an ir.Within, separated by
	// spaces. Such parameters come last, and an unused one needs no capture.
	Within = "tofrom-within"
	// Members marks a pointer to a struct. The attribute's value is an ir.Members in JSON.
	Members = "tofrom-members"
)
