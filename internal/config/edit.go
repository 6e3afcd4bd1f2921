package config

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"time"

	"go.yaml.in/yaml/v3"
)

// Draft is a configuration file that is being edited.
type Draft struct {
	*Config // as it was before the edit
	root    *yaml.Node
	subject string // the only tenant that may change, if EditTenant has named one
	removed bool   // the subject must be gone afterwards
}

// Edit applies change to the file at path, which is created if it does not exist. Comments, order, owner and mode are
// kept. The file is replaced atomically, and only if the result is valid. Concurrent edits of one file run one after
// the other.
func Edit(path string, change func(*Draft) error) error {
	// If path is a symbolic link, its target is replaced and the link is kept. Relative
	// paths in the file still start from the link's folder, as they do in Load.
	target, err := filepath.EvalSymlinks(path)
	if err != nil {
		target = path
	}
	folder, err := lockFolder(filepath.Dir(target))
	if err != nil {
		return err
	}
	defer folder.Close()
	old, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	text, err := rewrite(path, old, change)
	if err != nil {
		return err
	}
	if err := replaceFile(target, text); err != nil {
		return err
	}
	return folder.Sync()
}

func rewrite(path string, old []byte, change func(*Draft) error) ([]byte, error) {
	text, err := plainText(old)
	if err != nil {
		return nil, err
	}
	document, err := parseYAML(path, text)
	if err == nil && document == nil {
		text = bytes.TrimLeft(fmt.Appendf(text, "\nversion: %d\n", Version), "\n")
		document, err = parseYAML(path, text)
	}
	if err != nil {
		return nil, err
	}
	before, err := Parse(path, text)
	if err != nil {
		return nil, err
	}
	draft := &Draft{Config: before, root: document.Content[0]}
	if err := change(draft); err != nil {
		return nil, err
	}
	placeLineComments(document)
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	if err := errors.Join(encoder.Encode(document), encoder.Close()); err != nil {
		return nil, err
	}
	edited := restoreBlankLines(string(text), strings.ReplaceAll(out.String(), "!!merge <<:", "<<:"))
	if err := draft.check(path, edited); err != nil {
		return nil, err
	}
	if bytes.Contains(old, []byte("\r\n")) {
		edited = strings.ReplaceAll(edited, "\n", "\r\n")
	}
	return []byte(edited), nil
}

// check refuses an outcome that is invalid, or that changes more than was meant.
func (d *Draft) check(path, edited string) error {
	after, err := Parse(path, []byte(edited))
	if fault, ok := errors.AsType[*Error](err); ok { // its line number refers to text that was never saved
		return errors.New(fault.Message)
	}
	if err != nil || d.subject == "" {
		return err
	}
	if d.removed && after.Tenant(d.subject) != nil {
		return fmt.Errorf("the tenant %s comes from a YAML merge; edit %s by hand", d.subject, path)
	}
	for _, other := range d.Tenants {
		if other.Name != d.subject && !reflect.DeepEqual(&other, after.Tenant(other.Name)) {
			return fmt.Errorf("this would also change %s, who shares settings with %s through a YAML anchor; edit %s by hand", other.Name, d.subject, path)
		}
	}
	return nil
}

// placeLineComments attaches each end-of-line comment to the key or to the value, whichever ends the line. If the
// comment is on the other node, the YAML library drops it or writes invalid YAML.
func placeLineComments(n *yaml.Node) {
	for i, child := range n.Content {
		placeLineComments(child)
		if n.Kind != yaml.MappingNode || i%2 == 0 {
			continue
		}
		first, last := n.Content[i-1], child
		if len(child.Content) > 0 && child.Style&yaml.FlowStyle == 0 {
			first, last = last, first
		}
		first.LineComment, last.LineComment = "", strings.TrimSpace(first.LineComment+" "+last.LineComment)
		// The library would write a block's anchor after the comment, so the comment is moved to the next line.
		if first == child && child.Anchor != "" {
			child.Content[0].HeadComment, last.LineComment = joinComments(last.LineComment, child.Content[0].HeadComment), ""
		}
	}
}

// restoreBlankLines puts back the empty lines that the YAML library drops. An empty line is restored if the line that
// followed it in old is still in edited.
func restoreBlankLines(old, edited string) string {
	same := func(a, b string) bool { return slices.Equal(strings.Fields(a), strings.Fields(b)) }
	lines, next, afterBlank := strings.Split(edited, "\n"), 0, false
	for line := range strings.Lines(old) {
		blank := strings.TrimSpace(line) == ""
		if i := slices.IndexFunc(lines[next:], func(l string) bool { return same(l, line) }); !blank && i >= 0 {
			if next += i; afterBlank && next > 0 && lines[next-1] != "" {
				lines = slices.Insert(lines, next, "")
				next++
			}
			next++
		}
		afterBlank = blank
	}
	return strings.Join(lines, "\n")
}

// lockFolder takes an exclusive lock on a folder. Locking the file would not work, because an edit replaces the file.
func lockFolder(path string) (*os.File, error) {
	if err := os.MkdirAll(path, 0o755); err != nil {
		return nil, err
	}
	folder, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	// NFS cannot lock a folder, so the error is ignored. Editing still works there, if admins do not edit at the same
	// time.
	_ = syscall.Flock(int(folder.Fd()), syscall.LOCK_EX)
	return folder, nil
}

// DaemonFileMode returns the mode for a new file at path that the daemon must read and others must not. If the folder
// is set-group-ID, the daemon is assumed to read through its group, so the group may read the file too.
func DaemonFileMode(path string) fs.FileMode {
	if folder, err := os.Stat(filepath.Dir(path)); err == nil && folder.Mode()&fs.ModeSetgid != 0 {
		return 0o640
	}
	return 0o600
}

func replaceFile(path string, text []byte) error {
	temp, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return fmt.Errorf("cannot replace %s: %w", path, err)
	}
	defer func() { _ = os.Remove(temp.Name()) }()
	if old, statErr := os.Stat(path); statErr != nil {
		err = temp.Chmod(DaemonFileMode(path))
	} else {
		err = temp.Chmod(old.Mode().Perm())
		if owner, ok := old.Sys().(*syscall.Stat_t); ok {
			// Keep the owner, since root may be editing a file that the daemon's user must read. Errors are ignored,
			// because users other than root may not give files away.
			_ = temp.Chown(-1, int(owner.Gid))
			_ = temp.Chown(int(owner.Uid), -1)
		}
	}
	_, writeErr := temp.Write(text)
	if err := errors.Join(err, writeErr, temp.Sync(), temp.Close()); err != nil {
		return err
	}
	return os.Rename(temp.Name(), path)
}

// Section is a mapping in a Draft.
type Section struct{ node *yaml.Node }

// Root returns the file's top level.
func (d *Draft) Root() Section { return Section{d.root} }

// EditTenant returns a tenant's section, which is added if there is none. The
// edit then fails if it changes another tenant.
func (d *Draft) EditTenant(name string) Section {
	d.subject = name
	return d.Root().Section("tenants").Section(name)
}

// Tenant returns the tenant with the given name, or nil. Called on a Draft, it returns the tenant as it was before the
// edit.
func (c *Config) Tenant(name string) *Tenant {
	for i := range c.Tenants {
		if c.Tenants[i].Name == name {
			return &c.Tenants[i]
		}
	}
	return nil
}

func word(text string) *yaml.Node {
	n := &yaml.Node{Kind: yaml.ScalarNode, Value: text}
	if isNull(n) || text == "<<" {
		n.Style = yaml.DoubleQuotedStyle
	}
	return n
}

// slot returns the node under key, added as a null if there is none.
func (s Section) slot(key string) *yaml.Node {
	for i := 0; i+1 < len(s.node.Content); i += 2 {
		if s.node.Content[i].Value == key {
			return s.node.Content[i+1]
		}
	}
	n := &yaml.Node{Kind: yaml.ScalarNode}
	s.node.Content = append(s.node.Content, word(key), n)
	return n
}

// replace puts content under key and keeps the comments of what was there.
func (s Section) replace(key string, content *yaml.Node) *yaml.Node {
	n := s.slot(key)
	content.HeadComment, content.LineComment, content.FootComment, content.Anchor = n.HeadComment, n.LineComment, n.FootComment, n.Anchor
	*n = *content
	return n
}

// collection returns the mapping or list under key, ready to be added to.
func (s Section) collection(key string, kind yaml.Kind) *yaml.Node {
	n := s.slot(key)
	if n.Kind == kind && len(n.Content) > 0 {
		return n
	}
	fresh := &yaml.Node{Kind: kind}
	switch old := *n; {
	case old.Kind == yaml.AliasNode && kind == yaml.MappingNode: // merge the alias, so that its anchor is unchanged
		old.LineComment = ""
		fresh.Content = []*yaml.Node{{Kind: yaml.ScalarNode, Tag: "!!merge", Value: "<<"}, &old}
	case old.Kind != kind && !isNull(&old): // a single value that was shorthand for a list
		old.LineComment = ""
		fresh.Content = []*yaml.Node{&old}
	}
	return s.replace(key, fresh)
}

// Section returns the mapping under key, which is added if there is none.
func (s Section) Section(key string) Section { return Section{s.collection(key, yaml.MappingNode)} }

// Set puts one value under key.
func (s Section) Set(key, text string) { s.replace(key, word(text)) }

// List returns the items under key as they are written.
func (s Section) List(key string) (items []string) {
	if list := unalias(s.slot(key)); !isNull(list) {
		new(reader).items(value{Node: list}, func(item value) { items = append(items, item.Value) })
	}
	return items
}

// SetList puts a list under key. Items that were there keep their comments.
func (s Section) SetList(key string, items []string) {
	old := s.slot(key)
	var nodes []*yaml.Node
	for _, item := range items {
		if i := slices.IndexFunc(old.Content, func(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Value == item }); i >= 0 {
			nodes = append(nodes, old.Content[i])
		} else {
			nodes = append(nodes, word(item))
		}
	}
	list := &yaml.Node{Kind: yaml.SequenceNode, Style: yaml.FlowStyle, Content: nodes}
	if old.Kind == yaml.SequenceNode {
		list.Style = old.Style
	}
	s.replace(key, list)
}

// Append adds an item to the list under key.
func (s Section) Append(key, item string) {
	list := s.collection(key, yaml.SequenceNode)
	list.Content = append(list.Content, word(item))
}

// AddToken adds a token to a tenant's section.
func (s Section) AddToken(t Token) {
	entry := Section{&yaml.Node{Kind: yaml.MappingNode}}
	entry.Set("sha256", fmt.Sprintf("%x", t.Hash))
	if !t.Expires.IsZero() {
		entry.Set("expires", t.Expires.UTC().Format(time.RFC3339))
	}
	list := s.collection("tokens", yaml.SequenceNode)
	list.Content = append(list.Content, entry.node)
}

// RemoveToken removes a token from a tenant's section.
func (s Section) RemoveToken(t Token) {
	list := s.collection("tokens", yaml.SequenceNode)
	list.Content = slices.DeleteFunc(list.Content, func(entry *yaml.Node) bool {
		return strings.EqualFold(unalias(Section{unalias(entry)}.slot("sha256")).Value, fmt.Sprintf("%x", t.Hash))
	})
}
