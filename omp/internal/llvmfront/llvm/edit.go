package llvm

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// Address returns the address of a global or a function.
func Address(name string) *Value {
	v := &Value{Kind: Symbol, Type: PointerType(), Name: name, text: "@" + Quote(name)}
	if isUnnamed(name) && name != "" {
		v.text = "@" + name
	}
	return v
}

// Number returns a constant of an integer type.
func Number(t *Type, n int64) *Value {
	return &Value{Kind: Whole, Type: t, Int: n, text: strconv.FormatInt(n, 10)}
}

// ZeroOf returns the value of a type whose bits are all zero.
func ZeroOf(t *Type) *Value {
	if t.Kind == Integer {
		return Number(t, 0)
	}
	return &Value{Kind: Zero, Type: t, text: "zeroinitializer"}
}

// Instructions iterates over a snapshot of the function's instructions, so the loop may add and remove instructions. It
// does not visit those that have been added, and skips those that have been removed.
func (f *Function) Instructions() iter.Seq[*Instruction] {
	var all []*Instruction
	for _, b := range f.Blocks {
		all = append(all, b.Instructions...)
	}
	return func(yield func(*Instruction) bool) {
		for _, i := range all {
			if i.Block != nil && !yield(i) {
				return
			}
		}
	}
}

// Replace replaces every use in f of a key of replacements by its value. Chains of replacements are followed.
func (f *Function) Replace(replacements map[*Value]*Value) {
	final := func(v *Value) *Value {
		for replacements[v] != nil {
			v = replacements[v]
		}
		return v
	}
	for i := range f.Instructions() {
		i.Callee = final(i.Callee)
		for n, arg := range i.Args {
			i.Args[n] = final(arg)
		}
	}
}

// Users returns, for each local value, the instructions that have it as an operand.
func (f *Function) Users() map[*Value][]*Instruction {
	users := map[*Value][]*Instruction{}
	for i := range f.Instructions() {
		for _, v := range append(slices.Clip(i.Args), i.Callee) {
			if known := users[v]; v != nil && v.Kind == Local && (known == nil || known[len(known)-1] != i) {
				users[v] = append(known, i)
			}
		}
	}
	return users
}

// AddParam appends a parameter, which has the given attribute unless that is "". The caller must update the calls of f.
func (f *Function) AddParam(name string, t *Type, attribute, value string) *Value {
	p := &Param{Value: &Value{Kind: Local, Type: t, Name: name}, Attributes: Attributes{}}
	if attribute != "" {
		p.Attributes[attribute], p.text = value, Quote(attribute)+"="+Quote(value)
	}
	f.Params = append(f.Params, p)
	return p.Value
}

// Redefine replaces the linkage and all the attributes of f, which must return void. The linkage becomes internal or
// external.
func (f *Function) Redefine(internal bool, attributes Attributes) {
	f.head, f.tail, f.Attributes = "define void", " ", maps.Clone(attributes)
	if internal {
		f.head, f.Attributes["internal"] = "define internal void", ""
	}
	for _, name := range slices.Sorted(maps.Keys(attributes)) {
		if isKeyword := attributes[name] == ""; isKeyword {
			f.tail += name + " "
		} else {
			f.tail += Quote(name) + "=" + Quote(attributes[name]) + " "
		}
	}
	if f.subprogram != "" {
		f.tail += "!dbg !" + f.subprogram + " "
	}
}

// AddBlock adds an empty block.
func (f *Function) AddBlock() *Block {
	b := &Block{Function: f}
	f.Blocks = append(f.Blocks, b)
	return b
}

// Remove takes an instruction out of its block.
func (i *Instruction) Remove() {
	i.Block.Instructions = slices.DeleteFunc(i.Block.Instructions, func(other *Instruction) bool { return other == i })
	i.Block = nil
}

// SplitBefore moves an instruction and those after it to a new block, which it returns. The old block is left without
// a terminator.
func (i *Instruction) SplitBefore() *Block {
	old, rest := i.Block, i.Block.Function.AddBlock()
	at := slices.Index(old.Instructions, i)
	old.Instructions, rest.Instructions = old.Instructions[:at:at], old.Instructions[at:]
	for _, moved := range rest.Instructions {
		moved.Block = rest
	}
	for _, successor := range rest.Successors() {
		for _, phi := range successor.Instructions {
			for n, from := range phi.Targets {
				if phi.Op == "phi" && from == old {
					phi.Targets[n] = rest
				}
			}
		}
	}
	return rest
}

// Prune removes the blocks that cannot be reached, and the operands of phis for edges that are gone.
func (f *Function) Prune() {
	type edge struct{ from, to *Block }
	reached, edges := map[*Block]bool{f.Blocks[0]: true}, map[edge]bool{}
	for queue := f.Blocks[:1:1]; len(queue) > 0; queue = queue[1:] {
		for _, next := range queue[0].Successors() {
			if edges[edge{queue[0], next}] = true; !reached[next] {
				reached[next], queue = true, append(queue, next)
			}
		}
	}
	for i := range f.Instructions() {
		if !reached[i.Block] {
			i.Block = nil
			continue
		}
		for n := len(i.Args) - 1; i.Op == "phi" && n >= 0; n-- {
			if !edges[edge{i.Targets[n], i.Block}] {
				i.Args, i.Targets = slices.Delete(i.Args, n, n+1), slices.Delete(i.Targets, n, n+1)
			}
		}
	}
	f.Blocks = slices.DeleteFunc(f.Blocks, func(b *Block) bool { return !reached[b] })
}

// Cursor is an insertion point for instructions. It also holds the debug location that new instructions get.
type Cursor struct {
	block    *Block
	before   *Instruction // nil for the end
	location string
}

// Before returns the place before an instruction.
func Before(i *Instruction) Cursor { return Cursor{i.Block, i, i.location} }

// AtEnd returns the place after the last instruction of a block, with the cursor's source position.
func (c Cursor) AtEnd(b *Block) Cursor { return Cursor{b, nil, c.location} }

// Function returns the function that holds the place.
func (c Cursor) Function() *Function { return c.block.Function }

func (c Cursor) insert(i *Instruction) {
	at := len(c.block.Instructions)
	if i.Block = c.block; c.before != nil {
		i.Block = c.before.Block
		at = slices.Index(i.Block.Instructions, c.before)
	}
	i.Block.Instructions = slices.Insert(i.Block.Instructions, at, i)
}

// Move removes instruction i from its block and inserts it at the cursor.
func (c Cursor) Move(i *Instruction) {
	i.Remove()
	c.insert(i)
}

// Untyped wraps an argument of Emit, so that the value is printed without its type.
type Untyped struct{ *Value }

// Emit adds an instruction, and returns its result if it has one. In the format, %v prints a *Value with its type, a
// *Block with the word label, and a []*Value with commas. It panics if the text is not an instruction.
func (c Cursor) Emit(format string, args ...any) *Value {
	scope := &Function{locals: map[string]*Value{}, labels: map[string]*Block{}}
	var spell func(arg any) any
	spell = func(arg any) any {
		name := "." + strconv.Itoa(len(scope.locals)+len(scope.labels))
		switch arg := arg.(type) {
		case Untyped:
			if arg.Kind != Local {
				return arg.text
			}
			scope.locals[name] = arg.Value
			return "%" + name
		case *Value:
			return fmt.Sprintf("%v %v", arg.Type, spell(Untyped{arg}))
		case *Block:
			scope.labels[name] = arg
			return "label %" + name
		case []*Value:
			text, separator := "", ""
			for _, v := range arg {
				text, separator = fmt.Sprint(text, separator, spell(v)), ", "
			}
			return text
		}
		return arg
	}
	spelled := make([]any, len(args))
	for n, arg := range args {
		spelled[n] = spell(arg)
	}
	s := scanner{text: fmt.Sprintf(format, spelled...)}
	if c.location != "" {
		s.text += ", !dbg !" + c.location
	}
	i, _, result := (&reader{module: c.Function().Module, text: s.text, tokens: s.statement(), function: scope}).instruction()
	if result != nil && result.Kind != Void {
		i.Result = &Value{Kind: Local, Type: result, Def: i}
	}
	c.insert(i)
	return i.Result
}

// Copy adds a copy of an instruction, with other operands and without metadata, and returns its result.
func (c Cursor) Copy(original *Instruction, args []*Value) *Value {
	i := *original
	i.Args, i.pieces, i.location = args, slices.Clone(i.pieces), ""
	last := &i.pieces[len(i.pieces)-1]
	last.text, _, _ = strings.Cut(last.text, ", !")
	i.Result = &Value{Kind: Local, Type: original.Result.Type, Def: &i}
	c.insert(&i)
	return i.Result
}

// AddArg gives a call one more argument.
func (i *Instruction) AddArg(arg *Value) {
	last := len(i.pieces) - 1
	added := piece{text: ", " + arg.Type.String() + " ", argument: len(i.Args) + 1}
	if len(i.Args) == 0 {
		added.text, i.pieces[last].text = "("+arg.Type.String()+" ", strings.TrimPrefix(i.pieces[last].text, "(")
	}
	i.Args, i.pieces = append(i.Args, arg), slices.Insert(i.pieces, last, added)
}

// DropAttributes removes all the attributes of a parameter.
func (p *Param) DropAttributes() { p.Attributes, p.text = Attributes{}, "" }

// AlignArgs gives each of the first count arguments of a call an align attribute, unless it already has one.
func (i *Instruction) AlignArgs(count int, bytes int64) {
	for n, p := range i.pieces {
		if p.argument > 0 && p.argument <= count && !strings.Contains(p.text, " align ") {
			i.pieces[n].text += fmt.Sprintf("align %d ", bytes)
		}
	}
}

// ForbidInlining gives a call the attribute noinline.
func (i *Instruction) ForbidInlining() {
	last := &i.pieces[len(i.pieces)-1]
	last.text = strings.Replace(last.text, ")", ") noinline", 1)
}

// TagLike gives the memory access i the !tbaa tag of other, unless i already has a tag.
func (i *Instruction) TagLike(other *Instruction) {
	if i.aliasingTag == "" {
		i.aliasingTag = other.aliasingTag
		i.pieces[len(i.pieces)-1].text += ", !tbaa !" + i.aliasingTag
	}
}
