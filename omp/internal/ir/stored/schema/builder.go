package schema

import "github.com/tofrom-dev/tofrom/omp/internal/source"

// Builder fills the Texts and Nodes tables of a Module. Equal texts, types and variables share one entry. The methods
// that add an entry return its position in the table, counted from 1. Position 0 stands for the empty text.
type Builder struct {
	texts [][]byte
	nodes []*Node
	known map[any]uint32 // by a string, a typeKey or a variableKey
}

type typeKey struct {
	kind                Type_Kind
	size, align, length int64
	element, name       uint32
	volatile            bool
}

type variableKey struct {
	id, align                     int64
	name, dataType, symbol, count uint32
}

// NewBuilder returns a builder with empty tables.
func NewBuilder() *Builder { return &Builder{known: map[any]uint32{"": 0}} }

// Finish stores the builder's tables in m, and returns m.
func (b *Builder) Finish(m *Module) *Module {
	m.Texts, m.Nodes = b.texts, b.nodes
	return m
}

// Text adds a text.
func (b *Builder) Text(text string) uint32 {
	position, known := b.known[text]
	if !known {
		b.texts = append(b.texts, []byte(text))
		position = uint32(len(b.texts))
		b.known[text] = position
	}
	return position
}

// Position returns a line of a file as it is stored.
func (b *Builder) Position(at source.Position) *Position {
	if at == (source.Position{}) {
		return nil
	}
	return &Position{File: b.Text(at.File), Line: int64(at.Line)}
}

// Type adds a type.
func (b *Builder) Type(t *Type) uint32 {
	return b.addOnce(typeKey{t.Kind, t.Size, t.Align, t.Length, t.Element, t.Name, t.Volatile}, &Node_Type{t})
}

// Variable adds a variable.
func (b *Builder) Variable(v *Variable) uint32 {
	return b.addOnce(variableKey{v.Id, v.Align, v.Name, v.Type, v.Symbol, v.Count}, &Node_Variable{v})
}

// Expression adds an expression.
func (b *Builder) Expression(e *Expression) uint32 { return b.add(&Node_Expression{e}) }

// Statement adds a statement.
func (b *Builder) Statement(s *Statement) uint32 { return b.add(&Node_Statement{s}) }

func (b *Builder) add(node isNode_Node) uint32 {
	b.nodes = append(b.nodes, &Node{Node: node})
	return uint32(len(b.nodes))
}

func (b *Builder) addOnce(key any, node isNode_Node) uint32 {
	if b.known[key] == 0 {
		b.known[key] = b.add(node)
	}
	return b.known[key]
}

// Each converts every element of a list. An empty list becomes nil.
func Each[From, To any](list []From, convert func(From) To) []To {
	if len(list) == 0 {
		return nil
	}
	converted := make([]To, len(list))
	for i, element := range list {
		converted[i] = convert(element)
	}
	return converted
}
