package syntax

import "slices"

// scope holds the names that a block, a prototype or the file declares. It keeps every declaration with its offset, so
// that the text of a directive can be parsed later, and still see only what came before it.
type scope struct {
	parent *scope
	end    int
	names  map[string][]*Decl
	tags   map[string]*Tag
	labels map[string]*Label // set in a function's outermost scope, and where __label__ declares one
	// function marks the outermost scope of a function, which holds the labels that no block declares.
	function bool
}

func (s *scope) add(d *Decl) {
	if d.Name == "" {
		return
	}
	if s.names == nil {
		s.names = map[string][]*Decl{}
	}
	s.names[d.Name] = append(s.names[d.Name], d)
}

func (s *scope) lookup(name string, offset int) *Decl {
	for ; s != nil; s = s.parent {
		for _, d := range slices.Backward(s.names[name]) {
			if d.Offset <= offset {
				return d
			}
		}
	}
	return nil
}

func (s *scope) addTag(t *Tag) {
	if s.tags == nil {
		s.tags = map[string]*Tag{}
	}
	s.tags[t.Name] = t
}

func (s *scope) lookupTag(name string, offset int) *Tag {
	for ; s != nil; s = s.parent {
		if t := s.tags[name]; t != nil && t.Offset <= offset {
			return t
		}
	}
	return nil
}

func (s *scope) addLabel(name string) *Label {
	if s.labels == nil {
		s.labels = map[string]*Label{}
	}
	s.labels[name] = &Label{Name: name}
	return s.labels[name]
}

// label returns the label that name refers to in this scope. A goto may precede its label, so the first mention of a
// name creates the Label.
func (s *scope) label(name string) *Label {
	for s.labels[name] == nil && !s.function && s.parent != nil {
		s = s.parent
	}
	if s.labels[name] == nil {
		return s.addLabel(name)
	}
	return s.labels[name]
}

// enter opens a scope, and returns the function that closes it.
func (p *parser) enter() (leave func()) {
	inner := &scope{parent: p.scope}
	p.scope = inner
	return func() { inner.end, p.scope = p.end(), inner.parent }
}

func (p *parser) lookup(name string) *Decl { return p.scope.lookup(name, p.offset()) }

// declare adds d to the current scope. If d has linkage, it also adds d to the Entity that collects all declarations of
// the same variable or function.
func (p *parser) declare(d *Decl) {
	d.FileScope, d.Function = p.scope.parent == nil, p.function
	p.scope.add(d)
	isNestedFunction := d.Type != nil && d.Type.Kind == Function && !d.FileScope && p.is("{")
	if d.Kind != Object || isNestedFunction || !d.FileScope && !d.Extern && !d.IsFunction() {
		return
	}
	if p.unit.entities[d.Name] == nil {
		p.unit.entities[d.Name] = &Entity{}
	}
	d.Entity = p.unit.entities[d.Name]
	d.Entity.Decls = append(d.Entity.Decls, d)
	if d.FileScope {
		p.unit.Decls = append(p.unit.Decls, d)
	}
}

// IsFunction reports whether d declares a function.
func (d *Decl) IsFunction() bool { return d.Kind == Object && d.Type.isFunction() }

func (t *Type) isFunction() bool {
	switch {
	case t.Kind == TypedefName && t.Decl.Kind == Typedef:
		return t.Decl.Type.isFunction()
	case t.Kind == TypeOf && t.Expr != nil:
		return t.Expr.Decl != nil && t.Expr.Decl.IsFunction()
	case t.Kind == TypeOf:
		return t.Elem.isFunction()
	}
	return t.Kind == Function
}
