package config

import (
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// RemoveTenant takes a tenant out of the file. The tenants section stays even if it is then empty, since a daemon
// without that section admits everyone. The comments above and below the tenant stay too, as they may be about other
// tenants. The edit fails if it changes another tenant.
func (d *Draft) RemoveTenant(name string) {
	d.subject, d.removed = name, true
	tenants := d.Root().Section("tenants").node
	for i := 0; i < len(tenants.Content); i += 2 {
		key, settings := tenants.Content[i], tenants.Content[i+1]
		if unalias(key).Value != name {
			continue
		}
		comments := joinComments(key.HeadComment, takeClosingComments(settings), key.FootComment)
		tenants.Content = slices.Delete(tenants.Content, i, i+2)
		switch {
		case i < len(tenants.Content):
			tenants.Content[i].HeadComment = joinComments(comments, tenants.Content[i].HeadComment)
		case i > 0:
			tenants.Content[i-2].FootComment = joinComments(tenants.Content[i-2].FootComment, comments)
		default:
			heading := d.root.Content[slices.Index(d.root.Content, tenants)-1]
			heading.FootComment = joinComments(comments, heading.FootComment)
		}
		break
	}
	restoreAnchors(d.root, map[*yaml.Node]bool{})
}

// takeClosingComments removes and returns the comments that follow the last line of n.
func takeClosingComments(n *yaml.Node) (comments string) {
	if len(n.Content) > 0 {
		comments = takeClosingComments(n.Content[len(n.Content)-1])
	}
	if n.Kind == yaml.MappingNode && len(n.Content) > 0 {
		comments = joinComments(comments, takeClosingComments(n.Content[len(n.Content)-2]))
	}
	comments, n.FootComment = joinComments(comments, n.FootComment), ""
	return comments
}

func joinComments(comments ...string) string {
	return strings.Join(slices.DeleteFunc(comments, func(comment string) bool { return comment == "" }), "\n")
}

// restoreAnchors repairs the aliases whose anchors have been removed. The first alias of each such anchor is replaced
// by the anchored value, to which the later aliases then refer. defined holds the nodes that come before n.
func restoreAnchors(n *yaml.Node, defined map[*yaml.Node]bool) {
	defined[n] = true
	for i, child := range n.Content {
		if child.Kind == yaml.AliasNode && !defined[child.Alias] {
			moved := child.Alias
			moved.HeadComment, moved.LineComment, moved.FootComment = child.HeadComment, child.LineComment, child.FootComment
			n.Content[i] = moved
		}
		restoreAnchors(n.Content[i], defined)
	}
}
