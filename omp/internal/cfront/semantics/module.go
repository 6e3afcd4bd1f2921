package semantics

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Module collects the device code of one file. Its Checker is that of the file.
type Module struct {
	*Checker
	IR *ir.Module

	library map[string]*Checker // a checker for each device library source used so far, by its text
	types   *typeTable
	lastID  int

	// These record #pragma weak and #pragma redefine_extname, by the name that they apply to.
	weak             map[string]bool
	aliases, renamed map[string]string

	wanted    map[string]bool  // the symbols of the functions that device code needs
	queue     []wantedFunction // the work list of wanted functions that are not translated yet
	fallbacks map[string]bool  // the functions of the library that the module defines, by symbol
	indirect  map[string]bool
	statics   map[any]*ir.Var // by declaration, by compound literal, or by the bytes of a constant
	texts     map[*ir.Var]string
}

type wantedFunction struct {
	checker    *Checker
	definition *syntax.Decl
}

// NewModule returns a module that has no code yet.
func NewModule(u *syntax.Unit, dialect Dialect) *Module {
	digest := sha256.Sum256([]byte(u.File.Text))
	m := &Module{
		IR:   &ir.Module{ID: fmt.Sprintf("%x", digest[:8])},
		weak: map[string]bool{}, aliases: map[string]string{}, renamed: map[string]string{},
		wanted: map[string]bool{}, fallbacks: map[string]bool{}, indirect: map[string]bool{},
		statics: map[any]*ir.Var{}, texts: map[*ir.Var]string{}, library: map[string]*Checker{},
	}
	m.Checker, m.types = newChecker(u, dialect, m), newTypeTable(m)
	m.readPragmas()
	return m
}

// NewVar returns a new variable.
func (m *Module) NewVar(name string, t *ir.Type) *ir.Var {
	m.lastID++
	return &ir.Var{ID: m.lastID, Name: name, Type: t}
}

// Definition returns the declaration that defines a variable or function, or nil if another file does.
func Definition(d *syntax.Decl) (found *syntax.Decl) {
	for _, other := range d.All() {
		if other.Body != nil || other.Init != nil || found == nil && !other.Extern && !other.IsFunction() {
			found = other
		}
	}
	return found
}

// HasStaticStorage reports whether d is a function, or a variable that lasts as long as the program.
func HasStaticStorage(d *syntax.Decl) bool {
	return d.Kind == syntax.Object && (d.Entity != nil || d.Static)
}

// IsInternal reports whether no other file can name a variable or function.
func IsInternal(d *syntax.Decl) bool {
	return d.Entity == nil || slices.ContainsFunc(d.All(), func(d *syntax.Decl) bool { return d.Static })
}

// Symbol returns the name that identifies a function or variable in the whole program. A name without external linkage
// gets the module's ID as a suffix.
func (m *Module) Symbol(d *syntax.Decl) string {
	if d.Entity == nil {
		return fmt.Sprintf("%s.%d.%s", d.Name, d.Offset, m.IR.ID)
	}
	if IsInternal(d) {
		return d.Name + "." + m.IR.ID
	}
	for _, other := range d.All() {
		if other.AsmName != "" {
			return other.AsmName
		}
	}
	return cmp.Or(m.renamed[d.Name], d.Name)
}

// Aliased returns the target of d if an alias attribute or #pragma weak makes d an alias, and otherwise nil.
func (m *Module) Aliased(d *syntax.Decl) *syntax.Decl {
	name := m.aliases[d.Name]
	if a := findAttribute(attributesOf(d), "alias"); a != nil {
		_, text := m.text(m.argument(a))
		name = strings.TrimSuffix(string(text), "\x00")
	}
	if name == "" || d.Entity == nil {
		return nil
	}
	target := m.Unit.Linked(name)
	if target == nil || target.Entity == d.Entity {
		m.fail(d.Offset, "%s is an alias of %s, which this file does not define under that name", d.Name, name)
	}
	return target
}

// Need queues a function for translation by Finish, if this file defines the function.
func (m *Module) Need(d *syntax.Decl) { m.need(m.Checker, d) }

func (m *Module) need(c *Checker, d *syntax.Decl) {
	definition := Definition(d)
	if definition == nil && m.Aliased(d) != nil {
		definition = d.First()
	}
	if definition == nil {
		return
	}
	if symbol := m.Symbol(definition); !m.wanted[symbol] {
		m.wanted[symbol], m.queue = true, append(m.queue, wantedFunction{c, definition})
	}
}

// MayCallIndirectly notes that a pointer may lead to the function with a symbol.
func (m *Module) MayCallIndirectly(symbol string) {
	if !m.indirect[symbol] {
		m.indirect[symbol], m.IR.Indirect = true, append(m.IR.Indirect, symbol)
	}
}

// Finish translates the queued functions, and the functions that those need in turn. For each of the user's functions
// it first calls surround, which returns the Builder's Surroundings or refuses the function through Fail. If a function
// cannot be translated, the error is stored in its Fault, and is reported only if a region calls the function.
func (m *Module) Finish(surround func(*Builder, *syntax.Decl) Surroundings) {
	for len(m.queue) > 0 {
		next := m.queue[0]
		m.queue = m.queue[1:]
		d := next.definition
		f := &ir.Func{Symbol: m.Symbol(d), Name: d.Name, Linkage: m.linkage(d), At: next.checker.Unit.Position(d.Offset)}
		b := m.newBuilder(next.checker, f.At)
		err := source.Try(func() {
			if next.checker.ofLibrary {
				f.Linkage = ir.DeviceOnly
			} else {
				b.Surroundings = surround(b, d)
			}
			b.function(f, d)
		})
		if fault, ok := err.(*source.Error); ok { //nolint:errorlint // Try wraps nothing
			f.Body, f.Fault = nil, fault
		}
		m.IR.Funcs = append(m.IR.Funcs, f)
	}
	m.IR.Math, m.IR.LaxAliasing = m.dialect.Math, m.dialect.laxAliasing
}

func (m *Module) linkage(definition *syntax.Decl) ir.Linkage {
	switch {
	case IsInternal(definition):
		return ir.Internal
	case m.isInlineDefinition(definition):
		return ir.Inline
	case m.IsWeak(definition):
		return ir.Weak
	}
	return ir.External
}

// IsWeak reports whether a pragma or an attribute makes a function or variable weak.
func (m *Module) IsWeak(d *syntax.Decl) bool {
	return m.weak[d.Name] || findAttribute(attributesOf(d), "weak") != nil
}

// isInlineDefinition reports whether definition is an inline definition that emits no symbol for the linker, by the
// rules of C99 or of gnu_inline.
func (m *Module) isInlineDefinition(definition *syntax.Decl) bool {
	if m.dialect.gnuInline || findAttribute(attributesOf(definition), "gnu_inline") != nil {
		return definition.Inline && definition.Extern &&
			!slices.ContainsFunc(definition.All(), func(d *syntax.Decl) bool { return d.Inline && !d.Extern })
	}
	return !slices.ContainsFunc(definition.All(), func(d *syntax.Decl) bool { return d.FileScope && (!d.Inline || d.Extern) })
}
