package llvm

import (
	"fmt"
	"maps"
	"strconv"
	"strings"
)

// MaxBytes is the size of the largest text that Parse takes.
const MaxBytes = 1 << 30

// Parse reads a module. It checks that every name is defined, that every block ends with a terminator, and that the
// indexes into types are valid. It does not check the other rules of LLVM's verifier.
func Parse(text string) (*Module, error) {
	if len(text) > MaxBytes {
		return nil, fmt.Errorf("the LLVM IR has more than %d MiB", MaxBytes>>20)
	}
	m := &Module{
		globals: map[string]*Global{}, functions: map[string]*Function{}, types: map[string]*Type{},
		groups: map[string]Attributes{}, nodes: map[string]*Node{},
	}
	if err := m.Add(text); err != nil {
		return nil, err
	}
	return m, nil
}

// Add reads further definitions into a module.
func (m *Module) Add(text string) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case syntaxError:
			err = fmt.Errorf("line %d of the LLVM IR: %s", strings.Count(text[:cause.offset], "\n")+1, cause.message)
		default:
			panic(cause)
		}
	}()
	p := parser{module: m, scanner: scanner{text: text}, groupsOf: map[*Function][]string{}}
	oldGlobals, oldTypes := len(m.Globals), len(m.types)
	for r := p.nextReader(); r != nil; r = p.nextReader() {
		p.definition(r)
	}
	if len(m.types) > oldTypes {
		m.checkTypes()
	}
	for _, g := range m.Globals[oldGlobals:] {
		m.checkSymbols(g.Init)
	}
	for f, groups := range p.groupsOf {
		for _, group := range groups {
			maps.Copy(f.Attributes, m.groups[group])
		}
		for i := range f.Instructions() {
			m.checkSymbols(i.Callee)
			m.checkSymbols(i.Args...)
		}
	}
	return nil
}

func (m *Module) checkSymbols(values ...*Value) {
	for _, v := range values {
		switch {
		case v == nil:
		case v.Kind == Symbol && !m.defines(v.Name):
			panic(syntaxError{0, "nothing declares @" + Quote(v.Name)})
		case v.Kind == Expression:
			m.checkSymbols(v.Def.Args...)
		default:
			m.checkSymbols(v.Elements...)
		}
	}
}

func (m *Module) defines(name string) bool { return m.globals[name] != nil || m.functions[name] != nil }

type parser struct {
	scanner
	module   *Module
	groupsOf map[*Function][]string // the attribute groups of each new function, which may be defined after it
}

func (p *parser) nextReader() *reader {
	tokens := p.statement()
	if tokens == nil {
		return nil
	}
	return &reader{module: p.module, text: p.text, tokens: tokens}
}

func (r *reader) whole() string { return r.text[r.tokens[0].start:r.tokens[len(r.tokens)-1].end] }

func (p *parser) definition(r *reader) {
	switch first := r.peek(); {
	case first.is("define"), first.is("declare"):
		p.function(r)
		return
	case first.kind == '@':
		r.global()
		return
	case first.kind == '%':
		r.typeDefinition()
	case first.kind == '!':
		r.node()
	case r.skipWord("source_filename"):
		r.expect('=')
		p.module.Source = r.expect(stringToken).text
	case r.skipWord("attributes"):
		group := Attributes{}
		p.module.groups[r.expect('#').text] = group
		r.expect('=')
		r.expect('{')
		r.attributes(group, func(token) bool { return false })
	}
	p.module.verbatim = append(p.module.verbatim, r.whole())
}

func (r *reader) newName() string {
	name := r.expect('@').text
	if r.module.defines(name) {
		r.fail("@%s is defined twice", Quote(name))
	}
	return name
}

func (r *reader) global() {
	g := &Global{Name: r.newName(), Attributes: Attributes{}, text: r.whole()}
	r.expect('=')
	r.attributes(g.Attributes, token.startsType)
	g.Type = r.readType()
	switch {
	case g.Attributes.Has("alias", "ifunc"):
		r.skipItem()
		r.expect(',')
		if r.peek().startsType() {
			r.readType()
		}
		g.Init = r.value(PointerType())
	case !g.Attributes.Has("external", "extern_weak"):
		g.Init = r.value(g.Type)
	}
	for r.skip(',') {
		r.attributes(g.Attributes, func(token) bool { return false })
	}
	g.Align, _ = strconv.ParseInt(g.Attributes["align"], 10, 33) // without one it is 0
	r.module.Globals, r.module.globals[g.Name] = append(r.module.Globals, g), g
}

func (r *reader) node() {
	name := r.take().text
	r.expect('=')
	r.skipWord("distinct")
	n := &Node{Kind: r.expect('!').text, Fields: map[string]string{}}
	r.module.nodes[name] = n
	end := map[tokenKind]tokenKind{'(': ')', '{': '}'}[r.take().kind]
	r.list(end, func() {
		key := strconv.Itoa(len(n.Fields))
		if r.ahead(1).kind == ':' {
			key = r.take().text
			r.take()
		}
		r.skipItem()
		n.Fields[key] = r.tokens[r.next-1].text
	})
}

func (p *parser) function(r *reader) {
	f := &Function{Module: p.module, Attributes: Attributes{}, locals: map[string]*Value{}, labels: map[string]*Block{}}
	r.function = f
	keyword := r.take()
	for r.skip('!') { // a declaration has its metadata here
	}
	r.attributes(f.Attributes, token.startsType)
	f.Result = r.readType()
	f.head, f.Name = r.since(keyword.start), r.newName()
	r.expect('(')
	r.list(')', func() {
		if f.Variadic = r.skipWord("..."); !f.Variadic {
			r.parameter(f)
		}
	})
	start := r.tokens[r.next-1].end
	p.groupsOf[f] = nil
	for t := r.peek(); t.kind != endToken && r.next < len(r.tokens); t = r.peek() {
		switch {
		case t.kind == wordToken, t.kind == stringToken:
			r.attributes(f.Attributes, func(token) bool { return false })
		case r.skip('#'):
			p.groupsOf[f] = append(p.groupsOf[f], t.text)
		case r.take().kind == '!' && t.text == "dbg":
			f.subprogram = r.expect('!').text
		}
	}
	f.tail = strings.TrimSuffix(r.since(start), "{")
	p.module.Functions, p.module.functions[f.Name] = append(p.module.Functions, f), f
	if keyword.is("define") {
		p.body(f)
	}
}

func (r *reader) parameter(f *Function) {
	t := r.readType()
	p, start := &Param{Value: &Value{Kind: Local, Type: t}, Attributes: Attributes{}}, r.peek().start
	p.Pointee = r.attributes(p.Attributes, func(token) bool { return false })
	p.text = r.since(start)
	if r.peek().kind == '%' {
		if p.Name = r.take().text; f.locals[p.Name] != nil {
			r.fail("two parameters have one name")
		}
		f.locals[p.Name] = p.Value
	}
	f.Params = append(f.Params, p)
}

// label returns the block with a name, which may come later.
func (f *Function) label(name string) *Block {
	if f.labels[name] == nil {
		f.labels[name] = &Block{Name: name}
	}
	return f.labels[name]
}

func (p *parser) body(f *Function) {
	defined, unnamed := map[*Value]bool{}, 0
	for _, param := range f.Params {
		if defined[param.Value] = true; isUnnamed(param.Name) {
			unnamed++
		}
	}
	var open *Block // the block being read; nil after its terminator
	begin := func(r *reader, name string) {
		if open != nil || f.label(name).Function != nil {
			r.fail("a block has no terminator, or two have one name")
		}
		open = f.label(name)
		open.Function, f.Blocks = f, append(f.Blocks, open)
	}
	for r := p.nextReader(); r == nil || r.peek().kind != '}'; r = p.nextReader() {
		switch {
		case r == nil:
			panic(syntaxError{len(p.text), "a function does not end"})
		case r.ahead(1).kind == ':':
			begin(r, r.peek().text)
			continue
		case r.peek().kind == '#': // a debug record
			continue
		case open == nil:
			begin(r, strconv.Itoa(unnamed))
		}
		r.function = f
		if i := r.define(open, defined); i.IsTerminator() {
			open = nil
		}
	}
	if open != nil || f.Blocks == nil || len(f.labels) != len(f.Blocks) || !definesAll(f, defined) {
		panic(syntaxError{p.at - 1, "@" + Quote(f.Name) + " lacks a terminator, or uses a name that it does not define"})
	}
	f.locals, f.labels = nil, nil
}

func definesAll(f *Function, defined map[*Value]bool) bool {
	for _, v := range f.locals {
		if !defined[v] {
			return false
		}
	}
	return true
}

// define adds the statement's instruction to a block.
func (r *reader) define(b *Block, defined map[*Value]bool) *Instruction {
	i, name, result := r.instruction()
	switch hasResult := result != nil && result.Kind != Void; {
	case name.kind == endToken && hasResult:
		i.Result = &Value{Kind: Local, Type: result, Def: i}
	case name.kind == endToken:
	case !hasResult, defined[r.local(name.text, result)]:
		r.fail("%%%s is defined twice, or by an instruction that gives no value or is not supported", name.text)
	default:
		i.Result = r.local(name.text, result)
		i.Result.Def, defined[i.Result] = i, true
	}
	i.Block, b.Instructions = b, append(b.Instructions, i)
	return i
}

// isUnnamed reports whether name is empty or a number. LLVM numbers the values and blocks that have no name.
func isUnnamed(name string) bool { return strings.Trim(name, "0123456789") == "" }
