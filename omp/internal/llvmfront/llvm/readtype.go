package llvm

import (
	"strconv"
	"strings"
)

var floatingBits = map[string]int64{"half": 16, "bfloat": 16, "float": 32, "double": 64, "x86_fp80": 80, "fp128": 128, "ppc_fp128": 128}

// Limits on types. The width of an integer has LLVM's own limit, and the limit on an array's length exceeds any address
// space.
const (
	maxBits        = 1 << 23
	maxVectorCount = 1 << 16
	maxArrayCount  = 1 << 56
)

// simpleType returns the type that a word names, or nil.
func simpleType(word string) *Type {
	digits, isInteger := strings.CutPrefix(word, "i")
	if bits, err := strconv.ParseUint(digits, 10, 32); isInteger && err == nil && bits > 0 && bits <= maxBits {
		return IntegerType(int64(bits))
	}
	switch word {
	case "void":
		return &Type{Kind: Void}
	case "ptr":
		return PointerType()
	case "label", "metadata", "token", "x86_amx":
		return &Type{Kind: Other, Name: word}
	}
	if bits := floatingBits[word]; bits > 0 {
		return &Type{Kind: Floating, Bits: bits, Name: word}
	}
	return nil
}

func (t token) startsType() bool {
	return strings.IndexByte("%[{<", byte(t.kind)) >= 0 || t.kind == wordToken && simpleType(t.text) != nil
}

func (r *reader) readType() *Type {
	defer r.nest()()
	switch t := r.take(); t.kind {
	case '%':
		return r.module.namedType(t.text)
	case '[':
		return r.sequence(Array, maxArrayCount, ']')
	case '{':
		return r.fields(&Type{Kind: Struct})
	case '<':
		if r.skip('{') {
			packed := r.fields(&Type{Kind: Struct, Packed: true})
			r.expect('>')
			return packed
		}
		return r.sequence(Vector, maxVectorCount, '>')
	case wordToken:
		if simple := simpleType(t.text); simple != nil {
			if r.skipWord("addrspace") {
				r.fail("pointers into other address spaces are not supported")
			}
			return simple
		}
	}
	r.fail("a type is missing")
	return nil
}

func (r *reader) sequence(kind TypeKind, most int64, end tokenKind) *Type {
	t := &Type{Kind: kind, Len: r.number(most)}
	r.expectWord("x")
	if t.Elem = r.readType(); kind == Vector && (!t.Elem.IsScalar() || t.Len == 0) {
		r.fail("a vector does not hold scalars")
	}
	r.expect(end)
	return t
}

func (r *reader) fields(t *Type) *Type {
	r.list('}', func() { t.Fields = append(t.Fields, r.readType()) })
	return t
}

// namedType returns the struct with a name, whose definition may come later.
func (m *Module) namedType(name string) *Type {
	if m.types[name] == nil {
		m.types[name] = &Type{Kind: Struct, Name: name}
	}
	return m.types[name]
}

func (r *reader) typeDefinition() {
	named := r.module.namedType(r.take().text)
	r.expect('=')
	r.expectWord("type")
	if r.skipWord("opaque") {
		return
	}
	body := r.readType()
	if body.Kind != Struct || body.Name != "" {
		r.fail("a named type is not a struct")
	}
	named.Fields, named.Packed = body.Fields, body.Packed
}

// checkTypes fails if a struct contains itself, or if types are nested more than maxNesting deep.
func (m *Module) checkTypes() {
	heights := map[*Type]int{}
	var height func(t *Type, depth int) int
	height = func(t *Type, depth int) int {
		if t == nil {
			return 0
		}
		if heights[t] == 0 && depth <= maxNesting {
			below := height(t.Elem, depth+1)
			for _, field := range t.Fields {
				below = max(below, height(field, depth+1))
			}
			heights[t] = below + 1
		}
		if depth+heights[t] > maxNesting {
			panic(syntaxError{0, "a type holds itself, or too many others one inside the other"})
		}
		return heights[t]
	}
	for _, t := range m.types {
		height(t, 0)
	}
}
