package llvm

import (
	"strconv"

	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Node is a node of metadata. A tuple's members have the keys "0", "1" and so on. A reference to another node is that
// node's name, and a string is its text.
type Node struct {
	Kind   string // such as DILocation; empty for a tuple
	Fields map[string]string
}

// maxChain is the most references that are followed from one node, since a damaged file may have a cycle.
const maxChain = 1000

func (m *Module) field(node, key string) string {
	if n := m.nodes[node]; n != nil {
		return n.Fields[key]
	}
	return ""
}

// position returns the place of a node that has a line, and either a file or a scope that leads to one.
func (m *Module) position(node string) (at source.Position) {
	at.Line, _ = strconv.Atoi(m.field(node, "line")) // a node without a line is at 0
	at.File = m.field(m.file(node), "filename")
	return at
}

// file returns the node of the file that a node or one of its scopes has.
func (m *Module) file(node string) string {
	for range maxChain {
		if file := m.field(node, "file"); file != "" || node == "" {
			return file
		}
		node = m.field(node, "scope")
	}
	return ""
}

func (m *Module) positions(location string) (all []source.Position) {
	for ; location != "" && len(all) < maxChain; location = m.field(location, "inlinedAt") {
		all = append(all, m.position(location))
	}
	return all
}

// accessedType reads a tag, whose second member is the type that is accessed. The first member of that is its name.
func (m *Module) accessedType(tag string) string { return m.field(m.field(tag, "1"), "0") }

// property reads a tuple whose members are tuples of a name and a value.
func (m *Module) property(node, name string) string {
	if n := m.nodes[node]; n != nil {
		for _, member := range n.Fields {
			if m.field(member, "0") == name {
				return m.field(member, "1")
			}
		}
	}
	return ""
}
