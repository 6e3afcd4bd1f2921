package ir

import "slices"

// BuiltinFacts is what the passes must know about a builtin beyond the types in its call.
//
// A builtin without an entry in builtinFacts gets these defaults: it has side effects if it takes a pointer or returns
// nothing, it accepts pointers into any address space, and any pointer that it returns is into global memory.
type BuiltinFacts struct {
	// ReadsOnly marks a builtin that takes pointers but has no side effects.
	ReadsOnly bool
	// Effects marks a builtin that has side effects even though it takes no pointer and returns a value.
	Effects bool
	// ReturnsFirst marks a builtin whose result, if it is a pointer, points into the same object as its first argument.
	ReturnsFirst bool
	// Global lists the arguments, counted from 0, that must point to global memory if they are pointers. These are the
	// pointers that the builtin stores in memory or passes to an atomic function of OpenCL C.
	Global []int
	// Polls marks an atomic operation that a program may repeat until another thread acts, as a spin lock does.
	Polls bool
	// Fences marks a builtin that can make one team's writes visible to another team, provided that the device has a
	// device-wide memory fence.
	Fences bool
}

// MessageBits is the width in bits of a message number, which the builtin tf_message returns for a string. The builtin
// tf_fault takes either a string, or two message numbers packed into one word, with the first part of the message in
// the low bits.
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

// IsEffect reports whether the operation of e itself, ignoring its operands, may have a side effect or access volatile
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
