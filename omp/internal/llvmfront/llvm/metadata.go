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

// position returns the source position of a debug node. The file comes from the node or from an enclosing scope.
func (m *Module) position(node string) (at source.Position) {
	at.Line, _ = strconv.Atoi(m.field(node, "line")) // a node without a line is at 0
	at.File = m.field(m.file(node), "filename")
	return at
}

// file returns the name of the DIFile node of a debug node, or of its nearest enclosing scope that has one.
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

// accessedType returns the name of the accessed type in a !tbaa tag. The tag's second member is the node of that type,
// whose first member is the name.
func (m *Module) accessedType(tag string) string { return m.field(m.field(tag, "1"), "0") }

// property returns the value of the named property, or "". node must be a tuple of (name, value) tuples, as a loop's
// metadata is.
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
