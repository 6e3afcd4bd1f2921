// Package llvm reads and writes the textual IR of LLVM 22, as Clang, Flang and opt print it for x86-64.
//
// It understands what the raising to package ir needs, and keeps the rest as text. A module that has been changed can
// therefore be printed again with all its attributes and metadata.
package llvm

import (
	"path/filepath"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Module is a file of IR. Names are kept without their sigils and quotes.
type Module struct {
	Source    string    // its source_filename
	Globals   []*Global // the variables and aliases
	Functions []*Function

	globals   map[string]*Global
	functions map[string]*Function
	types     map[string]*Type
	groups    map[string]Attributes
	nodes     map[string]*Node
	verbatim  []string // the lines that define types, attribute groups, metadata and the target
}

// Global returns the variable or alias with a name, or nil.
func (m *Module) Global(name string) *Global { return m.globals[name] }

// Function returns the function with a name, or nil.
func (m *Module) Function(name string) *Function { return m.functions[name] }

// Attributes maps the keywords and attributes of a global, function, parameter or instruction to their values, or to ""
// if they have none. They include linkage, visibility, and flags such as nsw or volatile. The value of
// dereferenceable(8) is "8", and that of "key"="text" is "text".
type Attributes map[string]string

// Has reports whether any of the names is present.
func (a Attributes) Has(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool {
		_, present := a[name]
		return present
	})
}

// Global is a variable or an alias.
type Global struct {
	Name       string
	Type       *Type
	Init       *Value     // the initializer, or the target of an alias; nil for a declaration
	Attributes Attributes // with one of "global", "constant" and "alias", and with "section" if it has one
	Align      int64      // 0 means the type's own alignment

	text string
}

// Function is a definition, or a declaration if it has no blocks.
type Function struct {
	Name       string
	Result     *Type
	Params     []*Param
	Variadic   bool
	Attributes Attributes // including the attributes of its result
	Blocks     []*Block
	Module     *Module

	head, tail string // the text before and after its name and parameters
	subprogram string
	locals     map[string]*Value
	labels     map[string]*Block
}

// Param is a parameter of a function.
type Param struct {
	*Value
	Attributes Attributes
	// Pointee is the type of byval or sret.
	Pointee *Type

	text string // the text of its attributes
}

// Block is a basic block. Its last instruction is its only terminator.
type Block struct {
	Name         string
	Instructions []*Instruction
	Function     *Function
}

// Terminator returns the block's last instruction.
func (b *Block) Terminator() *Instruction { return b.Instructions[len(b.Instructions)-1] }

// Successors returns the blocks that the terminator names, which may repeat.
func (b *Block) Successors() []*Block { return b.Terminator().Targets }

// Instruction is an instruction, or the operation of a constant expression. Args and Targets are in the order of the text:
//
//	alloca          Args: the count, if there is one. Type is that of an element.
//	load            Args: the pointer.
//	store           Args: the value, the pointer.
//	getelementptr   Args: the pointer, the indexes. Type is the source element type.
//	call, invoke    Args: the arguments. Callee is apart.
//	br              Args: the condition, if there is one. Targets: if true, if false.
//	switch          Args: the value, the cases. Targets: the default, one for each case.
//	phi             Args[i] comes from Targets[i].
//	cmpxchg         Args: the pointer, the expected value, the new one.
//	atomicrmw       Args: the pointer, the operand. Predicate is the operation.
//
// An instruction that no device can run, such as landingpad or va_arg, may have only its Op, Result and Targets.
type Instruction struct {
	Op        string
	Result    *Value // nil if it has none
	Args      []*Value
	Targets   []*Block
	Callee    *Value
	Type      *Type
	Predicate string     // of icmp, fcmp and atomicrmw
	Flags     Attributes // such as nsw, inbounds, volatile, atomic, the orderings and the fast-math flags
	Align     int64      // 0 if none is given
	Indexes   []int      // of extractvalue and insertvalue
	// ByValue holds the type of each argument of a call that has the attribute byval, by its index.
	ByValue map[int]*Type
	// ArgumentAlign holds the alignment that a call promises for its first two arguments, or 0.
	ArgumentAlign [2]int64
	Block         *Block

	pieces []piece // the instruction's text, split at its operands
	// The names of its !dbg, !tbaa, !llvm.loop and !llvm.access.group nodes.
	location, aliasingTag, loop, accessGroup string
}

// Calls returns the name of the function that an instruction calls directly, or "".
func (i *Instruction) Calls() string {
	if i.Callee == nil || i.Callee.Kind != Symbol {
		return ""
	}
	return i.Callee.Name
}

// ValueKind is the class of a value.
type ValueKind uint8

// The kinds of value.
const (
	Local      ValueKind = iota // a parameter, or the Result of Def; there is one Value for each
	Symbol                      // the address of the global or function with the Name
	Whole                       // an integer: Int, sign-extended from its type, except that true is 1
	Real                        // a floating number: Float, for the types up to double
	Zero                        // null or zeroinitializer
	Undefined                   // undef or poison
	Aggregate                   // Elements, of a struct, array or vector
	Text                        // an array of Bytes
	Expression                  // a constant expression: Def
	Unusable                    // metadata, inline assembly, the address of a block, or a number of more than 64 bits
)

// Value is an operand.
type Value struct {
	Kind     ValueKind
	Type     *Type
	Name     string
	Int      int64
	Float    float64
	Bytes    []byte
	Elements []*Value
	Def      *Instruction

	text string // the value as the IR spells it; unused for a Local
}

// Constant returns the value of an integer constant.
func (v *Value) Constant() (int64, bool) { return v.Int, v.Kind == Whole }

// Position returns the place in the user's source of a function's definition. It is zero without debug information.
func (f *Function) Position() source.Position { return f.Module.position(f.subprogram) }

// Positions returns the place of an instruction, and then that of each call through which it was inlined.
func (i *Instruction) Positions() []source.Position {
	return i.Block.Function.Module.positions(i.location)
}

// Source returns the first of Positions, but joins a relative file name to the directory of the compilation, so that
// the file can be opened.
func (i *Instruction) Source() source.Position {
	m := i.Block.Function.Module
	at := m.position(i.location)
	if at.File != "" && !filepath.IsAbs(at.File) {
		at.File = filepath.Join(m.field(m.file(i.location), "directory"), at.File)
	}
	return at
}

// AccessedType returns the name of the scalar type in the !tbaa tag of a load or store, such as "double" or "p1 int". It
// is "" without a tag.
func (i *Instruction) AccessedType() string {
	return i.Block.Function.Module.accessedType(i.aliasingTag)
}

// LoopProperty returns the value of a loop property such as llvm.loop.vectorize.enable, or "" if the loop lacks it. i
// must be the branch of the loop's back edge, which carries the loop's metadata.
func (i *Instruction) LoopProperty(name string) string {
	return i.Block.Function.Module.property(i.loop, name)
}

// InAccessGroup reports whether a memory access has !llvm.access.group metadata, which marks the accesses that a loop's
// iterations may make in parallel.
func (i *Instruction) InAccessGroup() bool { return i.accessGroup != "" }
