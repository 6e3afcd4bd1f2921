package llvm

import (
	"slices"
	"strconv"
	"strings"
)

var (
	binaryOperations = strings.Fields("add sub mul udiv sdiv urem srem shl lshr ashr and or xor fadd fsub fmul fdiv frem")
	terminators      = strings.Fields("ret br switch unreachable invoke resume indirectbr callbr catchswitch catchret cleanupret")
)

// IsTerminator reports whether the instruction ends a block.
func (i *Instruction) IsTerminator() bool { return slices.Contains(terminators, i.Op) }

// instructionReader reads an instruction, and notes where its text names each operand.
type instructionReader struct {
	*reader
	*Instruction
	written int // the text before this offset is in the pieces
}

// instruction returns the instruction, the name of its result if the text has one, and the result's type.
func (r *reader) instruction() (_ *Instruction, name token, result *Type) {
	if r.peek().kind == '%' {
		name = r.take()
		r.expect('=')
	}
	x := instructionReader{reader: r, Instruction: &Instruction{Flags: Attributes{}}, written: r.peek().start}
	if x.Op = r.expect(wordToken).text; slices.Contains([]string{"tail", "musttail", "notail"}, x.Op) {
		x.Op = r.expect(wordToken).text
	}
	x.flags()
	result = x.operands()
	x.rest()
	return x.Instruction, name, result
}

// flags reads the words before a type. The last of them is the predicate of an instruction that has one.
func (x *instructionReader) flags() {
	x.attributes(x.Flags, token.startsType)
	if x.Op == "icmp" || x.Op == "fcmp" || x.Op == "atomicrmw" {
		x.Predicate = x.tokens[x.next-1].text
	}
}

func (x *instructionReader) mark(start int, p piece) {
	p.text, x.written = x.text[x.written:start], x.tokens[x.next-1].end
	x.pieces = append(x.pieces, p)
}

func (x *instructionReader) operand(t *Type) *Type {
	start := x.peek().start
	x.Args = append(x.Args, x.value(t))
	x.mark(start, piece{argument: len(x.Args)})
	return t
}

// typed reads count operands, each preceded by its type, and returns the type of the first.
func (x *instructionReader) typed(count int) *Type {
	first := x.operand(x.readType())
	for range count - 1 {
		x.expect(',')
		x.operand(x.readType())
	}
	return first
}

// another reports whether a comma and a further typed operand follow. If so, it consumes the comma.
func (x *instructionReader) another() bool { return x.ahead(1).startsType() && x.skip(',') }

func (x *instructionReader) target() {
	name := x.expect('%')
	x.Targets = append(x.Targets, x.function.label(name.text))
	x.mark(name.start, piece{target: len(x.Targets)})
}

func (x *instructionReader) labelled() {
	x.expectWord("label")
	x.target()
}

// operands reads the instruction's operands. It returns the type of the result, which is nil or void if there is none.
func (x *instructionReader) operands() *Type {
	switch x.Op {
	case "call", "invoke", "callbr":
		return x.call()
	case "ret", "br", "switch":
		x.jump()
	case "alloca", "load", "store", "getelementptr", "cmpxchg", "atomicrmw":
		return x.access()
	case "phi":
		return x.phi()
	case "icmp", "fcmp":
		t := x.pair()
		if t.Kind == Vector {
			return &Type{Kind: Vector, Len: t.Len, Elem: IntegerType(1)}
		}
		return IntegerType(1)
	case "fneg", "freeze":
		return x.typed(1)
	case "select":
		x.typed(3)
		return x.Args[1].Type
	case "extractvalue", "insertvalue", "extractelement", "insertelement", "shufflevector":
		return x.members()
	case "landingpad":
		return x.readType()
	case "va_arg":
		x.typed(1)
		x.expect(',')
		return x.readType()
	default:
		if slices.Contains(binaryOperations, x.Op) {
			return x.pair()
		}
		if slices.Contains(casts, x.Op) {
			x.typed(1)
			x.expectWord("to")
			return x.readType()
		}
	}
	return nil
}

func (x *instructionReader) pair() *Type {
	t := x.typed(1)
	x.expect(',')
	return x.operand(t)
}

func (x *instructionReader) jump() {
	switch {
	case x.Op == "ret":
		if !x.skipWord("void") {
			x.typed(1)
		}
	case x.Op == "br" && x.peek().is("label"):
		x.labelled()
	default:
		x.typed(1)
		x.expect(',')
		x.labelled()
		if x.Op == "br" {
			x.expect(',')
			x.labelled()
			return
		}
		for x.expect('['); !x.skip(']'); x.labelled() {
			x.typed(1)
			x.expect(',')
		}
	}
}

func (x *instructionReader) access() *Type {
	switch x.Op {
	case "store":
		x.typed(2)
		return nil
	case "cmpxchg":
		x.typed(3)
		return &Type{Kind: Struct, Fields: []*Type{x.Args[1].Type, IntegerType(1)}}
	case "atomicrmw":
		x.typed(2)
		return x.Args[1].Type
	}
	t := x.readType()
	for x.another() {
		x.typed(1)
	}
	if x.Op != "alloca" && x.Args == nil {
		x.fail("%s has no pointer", x.Op)
	}
	if x.Op == "load" {
		return t
	}
	if x.Type = t; x.Op == "getelementptr" {
		x.checkIndexes(x.Instruction)
	}
	return PointerType()
}

func (x *instructionReader) phi() *Type {
	t := x.readType()
	for more := true; more; more = x.ahead(1).kind == '[' && x.skip(',') {
		x.expect('[')
		x.operand(t)
		x.expect(',')
		x.target()
		x.expect(']')
	}
	return t
}

func (x *instructionReader) members() *Type {
	whole := x.typed(map[string]int{"extractvalue": 1, "insertvalue": 2, "extractelement": 2, "insertelement": 3, "shufflevector": 3}[x.Op])
	switch {
	case strings.HasSuffix(x.Op, "value"):
		member := whole
		for x.ahead(1).kind == wordToken && x.skip(',') {
			index := x.number(member.Count() - 1)
			if x.Indexes = append(x.Indexes, int(index)); member.Kind == Struct {
				member = member.Fields[index]
			} else {
				member = member.Elem
			}
		}
		if x.Op == "extractvalue" {
			return member
		}
	case whole.Kind != Vector, x.Op == "shufflevector" && x.Args[2].Type.Kind != Vector:
		x.fail("%s takes a vector", x.Op)
	case x.Op == "extractelement":
		return whole.Elem
	case x.Op == "shufflevector":
		return &Type{Kind: Vector, Len: x.Args[2].Type.Len, Elem: whole.Elem}
	}
	return whole
}

func (x *instructionReader) call() *Type {
	result := x.readType()
	if x.skip('(') {
		x.Type = &Type{Kind: Signature, Elem: result}
		x.list(')', func() {
			if x.Type.Variadic = x.skipWord("..."); !x.Type.Variadic {
				x.Type.Fields = append(x.Type.Fields, x.readType())
			}
		})
	}
	start := x.peek().start
	x.Callee = x.value(PointerType())
	x.mark(start, piece{argument: calleeOperand})
	x.expect('(')
	x.list(')', x.argument)
	return result
}

func (x *instructionReader) argument() {
	t := x.readType()
	if t.Kind == Other {
		x.skipItem()
		x.Args = append(x.Args, &Value{Kind: Unusable, Type: t})
		return
	}
	attributes := Attributes{}
	if pointee := x.attributes(attributes, token.startsValue); attributes.Has("byval") {
		if x.ByValue == nil {
			x.ByValue = map[int]*Type{}
		}
		x.ByValue[len(x.Args)] = pointee
	}
	if len(x.Args) < len(x.ArgumentAlign) {
		x.ArgumentAlign[len(x.Args)], _ = strconv.ParseInt(attributes["align"], 10, 33) // without one it is 0
	}
	x.operand(t)
}

// rest reads what follows the operands, such as the alignment and metadata. It records any local names there as
// operands too, since the printer may renumber them.
func (x *instructionReader) rest() {
	for t := x.peek(); t.kind != endToken; t = x.peek() {
		switch {
		case t.is("label"):
			x.labelled()
		case t.kind == '%' && x.module.types[t.text] == nil:
			x.operand(nil)
		case x.skipWord("align"):
			x.Align = x.number(1 << 32)
		case x.skip('!') && t.text == "dbg":
			x.location = x.expect('!').text
		case t.kind == '!' && t.text == "tbaa":
			x.aliasingTag = x.expect('!').text
		case t.kind == '!' && t.text == "llvm.loop":
			x.loop = x.expect('!').text
		case t.kind == '!' && t.text == "llvm.access.group":
			x.accessGroup = x.expect('!').text
		case t.kind != '!':
			if x.take(); t.kind == wordToken {
				x.Flags[t.text] = ""
			}
		}
	}
	x.pieces = append(x.pieces, piece{text: x.since(x.written)})
}
