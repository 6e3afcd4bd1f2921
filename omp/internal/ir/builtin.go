package ir

import "slices"

// BuiltinFacts is what the passes must know of a builtin beyond the types in its call.
//
// A builtin without a row in builtinFacts is taken to have effects if it takes a pointer or returns nothing, to accept
// pointers into any address space, and to return a pointer only into global memory.
type BuiltinFacts struct {
	// ReadsOnly marks one that takes pointers but changes nothing.
	ReadsOnly bool
	// Effects marks one that changes something although it takes no pointer and returns a value.
	Effects bool
	// ReturnsFirst marks one whose result, if it is a pointer, points into the same object as its first argument.
	ReturnsFirst bool
	// Global lists the arguments, counted from 0, that must point to global memory if they are pointers. That is so for
	// a pointer that the builtin stores in memory, and for one that it gives to an atomic function of OpenCL C.
	Global []int
	// Polls marks an atomic operation that a program may repeat until another thread acts, as a spin lock does.
	Polls bool
	// Fences marks one through which a team may see what another has written, given a fence that covers the device.
	Fences bool
}

// MessageBits is the width of the number that the builtin tf_message gives for a string. The builtin tf_fault takes a
// string, or two such numbers in one word, of which the lower starts the message.
const MessageBits = 16

var builtinFacts = map[string]BuiltinFacts{
	"tf_align":            {ReturnsFirst: true, ReadsOnly: true},
	"tf_copy":             {ReturnsFirst: true},
	"tf_move":             {ReturnsFirst: true},
	"tf_fill":             {ReturnsFirst: true},
	"tf_copy_string":      {ReturnsFirst: true},
	"tf_find":             {ReturnsFirst: true, ReadsOnly: true},
	"tf_find_last":        {ReturnsFirst: true, ReadsOnly: true},
	"tf_length":           {ReadsOnly: true},
	"tf_compare":          {ReadsOnly: true},
	"tf_compare_strings":  {ReadsOnly: true},
	"tf_compare_prefixes": {ReadsOnly: true},
	"tf_on_heap":          {ReadsOnly: true},
	"tf_block_size":       {ReadsOnly: true},

	"tf_load_bits": {ReadsOnly: true},

	"tf_flush":          {Fences: true},
	"tf_free":           {Fences: true},
	"tf_lock":           {Global: []int{0}, Fences: true},
	"tf_try_lock":       {Global: []int{0}, Fences: true},
	"tf_unlock":         {Global: []int{0}, Fences: true},
	"tf_atomic_replace": {Global: []int{2}},

	"tf_modify_load":     {Polls: true},
	"tf_modify_exchange": {Polls: true},
	"tf_modify_compare":  {Polls: true},
	"tf_modify_and":      {Polls: true},
	"tf_modify_or":       {Polls: true},

	"malloc":             {Effects: true},
	"calloc":             {Effects: true},
	"aligned_alloc":      {Effects: true},
	"omp_alloc":          {Effects: true},
	"omp_calloc":         {Effects: true},
	"omp_aligned_alloc":  {Effects: true},
	"omp_aligned_calloc": {Effects: true},
}

// Facts returns what is known of the builtin that e calls.
func (e *Expr) Facts() BuiltinFacts { return builtinFacts[e.Text] }

// IsEffect reports whether the operation of e itself, apart from its operands, changes anything or accesses volatile
// storage.
func (e *Expr) IsEffect() bool {
	switch e.Op {
	case OpAssign, OpPostfix, OpCall, OpCallPointer:
		return true
	case OpDeref, OpIndex:
		return e.Args[0].Type.Volatile
	case OpBlock: // it may jump
		return true
	case OpBuiltin:
		facts := e.Facts()
		takesPointer := slices.ContainsFunc(e.Args, func(arg *Expr) bool { return arg.Type.Kind == Pointer })
		return facts.Effects || e.Type.Kind == Void || takesPointer && !facts.ReadsOnly
	}
	return false
}

// HasEffects reports whether evaluating e twice could differ from evaluating it once. A nil e has none.
func (e *Expr) HasEffects() bool { return e.Any((*Expr).IsEffect) }
