package llvm

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

var (
	casts = strings.Fields("trunc zext sext fptrunc fpext fptoui fptosi uitofp sitofp ptrtoint ptrtoaddr inttoptr bitcast addrspacecast")
	// constantWords are the keywords that can start a constant, and so end the list of attributes before it.
	constantWords = slices.Concat(casts, strings.Fields("true false null none undef poison zeroinitializer c splat asm "+
		"getelementptr add sub xor mul blockaddress dso_local_equivalent no_cfi"))
)

func (t token) startsValue() bool {
	if t.kind != wordToken {
		return t.kind != stringToken
	}
	return t.text[0] == '-' || t.text[0] >= '0' && t.text[0] <= '9' || slices.Contains(constantWords, t.text)
}

// attributes reads keywords and attributes into the map into, until stop is true of the next token or that token is
// neither a word nor a string. It returns the type argument of byval or sret, if there is one.
func (r *reader) attributes(into Attributes, stop func(token) bool) (pointee *Type) {
	for t := r.peek(); !stop(t) && (t.kind == wordToken || t.kind == stringToken); t = r.peek() {
		r.take()
		into[t.text] = ""
		switch {
		case (t.is("byval") || t.is("sret")) && r.skip('('):
			pointee = r.readType()
			r.expect(')')
		case r.skip('('):
			start := r.peek().start
			r.list(')', r.skipItem)
			into[t.text] = strings.TrimSuffix(r.since(start), ")")
		case r.skip('='), t.is("align"), t.is("section"), t.is("cc"), t.is("partition"), t.is("code_model"):
			into[t.text] = r.take().text
		}
	}
	return pointee
}

func (r *reader) typedValue() *Value { return r.value(r.readType()) }

func (r *reader) value(t *Type) *Value {
	defer r.nest()()
	first := r.peek()
	if first.kind == '%' && r.function != nil && r.depth == 1 {
		return r.local(r.take().text, t)
	}
	v := &Value{Kind: Unusable, Type: t}
	switch first.kind {
	case '@':
		v.Kind, v.Name = Symbol, r.take().text
	case '[', '{', '<':
		r.aggregate(v)
	case wordToken:
		r.wordValue(v)
	default:
		r.fail("a value is missing")
	}
	v.text = r.since(first.start)
	return v
}

// local returns the unique Value for a local name, whose definition may come later. t is the type at this use, or nil
// if the text does not give it.
func (r *reader) local(name string, t *Type) *Value {
	v := r.function.locals[name]
	switch {
	case v == nil:
		v = &Value{Kind: Local, Name: name, Type: t}
		r.function.locals[name] = v
	case v.Type == nil:
		v.Type = t
	case t != nil && !v.Type.Equal(t):
		r.fail("%%%s is both %v and %v", name, v.Type, t)
	}
	return v
}

func (r *reader) aggregate(v *Value) {
	end := map[tokenKind]tokenKind{'[': ']', '{': '}', '<': '>'}[r.take().kind]
	packed := end == '>' && r.skip('{')
	if packed {
		end = '}'
	}
	v.Kind = Aggregate
	r.list(end, func() { v.Elements = append(v.Elements, r.typedValue()) })
	if packed {
		r.expect('>')
	}
	if v.Type.Kind != Array && v.Type.Kind != Vector && v.Type.Kind != Struct || int64(len(v.Elements)) != v.Type.Count() {
		r.fail("a constant does not have the members of %v", v.Type)
	}
	for i, element := range v.Elements {
		member := v.Type.Elem
		if v.Type.Kind == Struct {
			member = v.Type.Fields[i]
		}
		if !member.Equal(element.Type) {
			r.fail("a member of a constant is not a %v", member)
		}
	}
}

func (r *reader) wordValue(v *Value) {
	switch word := r.peek().text; word {
	case "null", "zeroinitializer", "none":
		r.take()
		v.Kind = Zero
	case "undef", "poison":
		r.take()
		v.Kind = Undefined
	case "c":
		r.take()
		v.Kind, v.Bytes = Text, []byte(r.expect(stringToken).text)
		if v.Type.Kind != Array || v.Type.Len != int64(len(v.Bytes)) || !v.Type.Elem.Equal(IntegerType(8)) {
			r.fail("a string is not a %v", v.Type)
		}
	case "splat":
		r.splat(v)
	case "dso_local_equivalent", "no_cfi":
		r.take()
		v.Kind, v.Name = Symbol, r.expect('@').text
	case "asm":
		r.attributes(Attributes{}, func(t token) bool { return t.kind == stringToken })
		r.expect(stringToken)
		r.expect(',')
		r.expect(stringToken)
	case "blockaddress":
		r.attributes(Attributes{}, func(t token) bool { return t.text != word })
	case "getelementptr", "add", "sub", "xor", "mul":
		r.expression(v)
	default:
		if slices.Contains(casts, word) {
			r.expression(v)
		} else {
			r.numeral(v)
		}
	}
}

func (r *reader) splat(v *Value) {
	r.take()
	r.expect('(')
	element := r.typedValue()
	if r.expect(')'); v.Type.Kind != Vector || !v.Type.Elem.Equal(element.Type) {
		r.fail("a splat is not a %v", v.Type)
	}
	v.Kind, v.Elements = Aggregate, slices.Repeat([]*Value{element}, int(v.Type.Len))
}

func (r *reader) expression(v *Value) {
	i := &Instruction{Op: r.take().text, Result: v, Flags: Attributes{}}
	v.Kind, v.Def = Expression, i
	for r.peek().kind == wordToken {
		flag := r.take().text
		if i.Flags[flag] = ""; flag == "inrange" {
			r.expect('(')
			r.list(')', r.skipItem)
		}
	}
	r.expect('(')
	if i.Op == "getelementptr" {
		i.Type = r.readType()
		r.expect(',')
	}
	r.list(')', func() {
		if i.Args = append(i.Args, r.typedValue()); r.skipWord("to") {
			r.readType()
		}
	})
	if wanted := map[bool]int{true: 1, false: 2}[slices.Contains(casts, i.Op)]; i.Type == nil && len(i.Args) != wanted || i.Args == nil {
		r.fail("%s has %d operands", i.Op, len(i.Args))
	}
	if i.Type != nil {
		r.checkIndexes(i)
	}
}

// checkIndexes fails unless the indexes of a getelementptr select a valid member of its type.
func (r *reader) checkIndexes(i *Instruction) {
	t := i.Type
	for _, index := range i.Args[min(2, len(i.Args)):] {
		switch n, fixed := index.Constant(); {
		case t.Kind == Array, t.Kind == Vector:
			t = t.Elem
		case t.Kind == Struct && fixed && n >= 0 && n < t.Count():
			t = t.Fields[n]
		default:
			r.fail("%v has no such member", t)
		}
	}
}

func (r *reader) numeral(v *Value) {
	word := r.take().text
	switch {
	case v.Type.Kind == Integer && (word == "true" || word == "false"):
		if v.Kind = Whole; word == "true" {
			v.Int = 1
		}
	case v.Type.Kind == Integer:
		n, err := strconv.ParseInt(word, 10, 64)
		if err == nil {
			unused := max(64-v.Type.Bits, 0)
			if v.Kind, v.Int = Whole, n<<unused>>unused; v.Type.Bits == 1 {
				v.Int &= 1
			}
		} else if v.Type.Bits <= 64 {
			r.fail("%q is not a %v", word, v.Type)
		}
	case v.Type.Kind != Floating:
		r.fail("%q is not a %v", word, v.Type)
	case v.Type.Bits <= 64:
		var err error
		v.Kind = Real
		if v.Float, err = parseFloating(word); err != nil {
			r.fail("%q is not a %v", word, v.Type)
		}
	}
}

// parseFloating reads a decimal number, or the bits of a double, of a half after 0xH, or of a bfloat after 0xR.
func parseFloating(word string) (float64, error) {
	digits, isBits := strings.CutPrefix(word, "0x")
	if !isBits {
		return strconv.ParseFloat(word, 64)
	}
	bits, err := strconv.ParseUint(strings.TrimLeft(digits, "HR"), 16, 64)
	switch {
	case strings.HasPrefix(digits, "H"):
		return fromHalf(bits), err
	case strings.HasPrefix(digits, "R"):
		return float64(math.Float32frombits(uint32(bits&0xffff) << 16)), err
	}
	return math.Float64frombits(bits), err
}

func fromHalf(bits uint64) float64 {
	exponent, fraction := int(bits>>10&31), float64(bits&1023)
	magnitude := math.Ldexp(1024+fraction, exponent-25)
	switch {
	case exponent == 0:
		magnitude = math.Ldexp(fraction, -24)
	case exponent == 31 && fraction == 0:
		magnitude = math.Inf(1)
	case exponent == 31:
		magnitude = math.NaN()
	}
	return math.Copysign(magnitude, 0.5-float64(bits>>15&1))
}
