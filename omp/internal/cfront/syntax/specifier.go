package syntax

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
)

const (
	typeWordList       = "void char short int long float double signed unsigned _Bool _Complex __int128 "
	qualifierList      = "const volatile __restrict__ _Atomic _Nonnull _Nullable _Null_unspecified "
	storageList        = "typedef extern static auto register _Thread_local __inline__ _Noreturn "
	otherSpecifierList = "struct union enum __typeof__ __typeof_unqual__ __auto_type _Alignas __attribute__ _BitInt _ExtInt "
)

var (
	typeWords      = wordSet(typeWordList)
	qualifiers     = wordSet(qualifierList)
	specifierWords = wordSet(typeWordList + qualifierList + storageList + otherSpecifierList)
	keywords       = wordSet(typeWordList + qualifierList + storageList + otherSpecifierList + "if else switch case default " +
		"while do for goto continue break return sizeof _Alignof _Generic _Static_assert __asm__ __extension__ __label__ __real__ __imag__")

	// compilerTypes are built into some compilers. The C library declares a few of them for the others.
	compilerTypes = wordSet("_Float16 _Float32 _Float64 _Float128 _Float32x _Float64x _Float128x __float80 __float128 " +
		"__fp16 __bf16 __ibm128 _Decimal32 _Decimal64 _Decimal128 __int128_t __uint128_t __builtin_va_list")
)

func (p *parser) isTypedef(name string) bool {
	d := p.lookup(name)
	return d != nil && d.Kind == Typedef
}

// startsType reports whether a token that is still to be read begins the specifiers of a declaration or a type name.
func (p *parser) startsType(ahead int) bool {
	word := p.peek(ahead)
	if specifierWords[word] {
		return true
	}
	if p.token(ahead).Kind != ctoken.Identifier || keywords[word] {
		return false
	}
	if d := p.lookup(plainName(word)); d != nil && d.Kind != Unreadable {
		return d.Kind == Typedef
	}
	// An undeclared name followed by another name is assumed to be a type built into the host compiler.
	return compilerTypes[word] || p.token(ahead+1).Kind == ctoken.Identifier && p.peek(ahead+1) != "__asm__"
}

func (p *parser) atDeclaration() bool { return p.startsType(0) && p.peek(1) != ":" }

// specifiers reads the specifiers of a declaration into a Decl, of which each declarator gets a copy.
func (p *parser) specifiers() Decl {
	t := &Type{Offset: p.offset()}
	d := Decl{Type: t}
	automatic := false
	for {
		hasType := t.Kind != Keywords || slices.ContainsFunc(t.Words, func(word string) bool { return word != "_Complex" })
		word := p.peek(0)
		switch {
		case p.atAttribute():
			d.Attributes = append(d.Attributes, p.attributes()...)
		case hasType && p.atLaterKeywordAsName():
			return d
		case word == "_Atomic" && p.peek(1) == "(":
			p.typeOf(t)
			t.Atomic = true
		case word == "__typeof__", word == "__typeof_unqual__":
			p.typeOf(t)
		case word == "struct", word == "union", word == "enum":
			t.Kind, t.Tag = Tagged, p.tag()
		case word == "_Alignas":
			d.Attributes = append(d.Attributes, p.alignAs())
		case word == "_BitInt", word == "_ExtInt":
			t.Words = append(t.Words, p.take())
			p.skipBrackets()
		case word == "__auto_type":
			p.take()
			t.Kind = Inferred
		case typeWords[word]:
			t.Words = append(t.Words, p.take())
		case qualifiers[word]:
			t.qualify(p.take())
		case specifierWords[word], word == "__extension__", word == "constexpr" && p.lookup(word) == nil && p.startsType(1):
			automatic = automatic || word == "auto"
			d.setStorage(p.take())
		case !hasType && p.startsType(0):
			p.namedType(t)
		default:
			if automatic && !hasType && t.Words == nil {
				t.Words = []string{"auto"} // C23 infers the type, where older dialects take it for int
			}
			return d
		}
	}
}

// atLaterKeywordAsName reports whether the next token is one of laterKeywords being declared as a name, like bool in
// "typedef int bool;".
func (p *parser) atLaterKeywordAsName() bool {
	word := p.token(0).Text
	if laterKeywords[word] == "" {
		return false
	}
	if word == "restrict" || word == "inline" || word == "alignas" || word == "thread_local" {
		return slices.Contains([]string{";", "=", ",", "["}, p.peek(1))
	}
	return true
}

func (p *parser) namedType(t *Type) {
	name := p.name()
	if d := p.lookup(name); d != nil {
		t.Kind, t.Decl = TypedefName, d
	} else {
		t.Words = append(t.Words, name)
	}
}

func (t *Type) qualify(word string) {
	t.Const, t.Volatile, t.Atomic = t.Const || word == "const", t.Volatile || word == "volatile", t.Atomic || word == "_Atomic"
}

func (d *Decl) setStorage(word string) {
	switch word {
	case "typedef":
		d.Kind = Typedef
	case "extern":
		d.Extern = true
	case "static":
		d.Static = true
	case "register":
		d.Register = true
	case "_Thread_local":
		d.ThreadLocal = true
	case "__inline__":
		d.Inline = true
	case "constexpr":
		d.Constexpr, d.Type.Const = true, true
	}
}

func (p *parser) typeOf(t *Type) {
	t.Kind, t.Unqualified = TypeOf, p.take() == "__typeof_unqual__"
	p.expect("(")
	if p.startsType(0) {
		t.Elem = p.typeName()
	} else {
		t.Expr = p.expression()
	}
	p.expect(")")
}

// tag reads a struct, union or enum specifier.
func (p *parser) tag() *Tag {
	t := &Tag{Offset: p.offset(), Keyword: p.take()}
	attributes := p.attributes()
	if p.atName() {
		t.Name = p.name()
	}
	var underlying *Type
	if t.Keyword == "enum" && p.is(":") && p.startsType(1) {
		p.take()
		underlying = p.specifiers().Type
	}
	if t.Name != "" {
		known := p.scope.tags[t.Name]
		if !p.is("{") && !p.is(";") {
			known = p.scope.lookupTag(t.Name, p.offset())
		}
		if known == nil {
			p.scope.addTag(t)
		} else {
			t = known
		}
	}
	if underlying != nil {
		t.Underlying = underlying
	}
	if p.is("{") {
		p.tagBody(t)
		t.Attributes = slices.Concat(attributes, p.attributes())
	}
	return t
}

func (p *parser) tagBody(t *Tag) {
	defer p.descend()()
	start := p.offset()
	t.Members, t.Statement = nil, p.declaration
	t.Err = p.try(func() {
		for p.expect("{"); !p.accept("}"); {
			if t.Keyword == "enum" {
				p.enumerator(t)
			} else {
				p.members(t)
			}
		}
	})
	if t.Err != nil {
		p.skipBrackets()
	}
	t.Body = Span{Start: start, End: p.end()}
}

func (p *parser) enumerator(t *Tag) {
	d := &Decl{Kind: Enumerator, Offset: p.offset(), Tag: t}
	d.Name = p.name()
	d.Attributes = p.attributes()
	if p.accept("=") {
		d.Value = p.tolerantly(p.conditional, ",", "}")
	}
	p.declare(d)
	t.Members = append(t.Members, d)
	if !p.is("}") {
		p.expect(",")
	}
}

// members reads one declaration in a struct or union.
func (p *parser) members(t *Tag) {
	for p.accept("__extension__") {
	}
	if p.accept(";") || p.staticAssertion() {
		return
	}
	base := p.specifiers()
	base.Kind = Member
	if p.accept(";") {
		if inner := base.Type.Tag; inner != nil && inner.Name == "" && inner.Keyword != "enum" {
			base.Offset = inner.Offset
			t.Members = append(t.Members, &base)
		}
		return
	}
	for more := true; more; more = p.accept(",") {
		d := p.declarator(base)
		if p.accept(":") {
			d.Value = p.conditional()
			d.Attributes = append(d.Attributes, p.attributes()...)
		}
		t.Members = append(t.Members, d)
	}
	if !p.is("}") {
		p.expect(";")
	}
}
