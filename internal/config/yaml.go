package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"sort"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// plainText returns a file as UTF-8 with LF line ends. The YAML library would
// decode it too, but syntaxError and Edit work on the lines themselves.
func plainText(saved []byte) ([]byte, error) {
	text, _, err := transform.Bytes(unicode.BOMOverride(unicode.UTF8.NewDecoder()), saved)
	return []byte(lineEnds.Replace(string(text))), err
}

// parseYAML returns the file's one document, or nil if it has none.
func parseYAML(path string, saved []byte) (*yaml.Node, error) {
	text, err := plainText(saved)
	if err != nil {
		return nil, err
	}
	document, err := decode(text)
	if err != nil {
		return nil, syntaxError(path, text, err)
	}
	return document, nil
}

func decode(text []byte) (*yaml.Node, error) {
	var document *yaml.Node
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var next yaml.Node
		switch err := decoder.Decode(&next); {
		case errors.Is(err, io.EOF):
			return document, nil
		case err != nil:
			return nil, err
		case isNull(next.Content[0]):
		case document != nil:
			return nil, fmt.Errorf("line %d: a second document begins; the file must hold one", next.Line)
		default:
			document = &next
		}
	}
}

var errorPrefix = regexp.MustCompile(`^(yaml: )?(line \d+: )?`)

var strayBlank = regexp.MustCompile(`^[ -]*([\w.@-]+:)?\x{a0}`)

// syntaxError adds the line at fault to an error of the YAML library. The library
// itself names the line where the enclosing block began, the line before, or none.
// So this looks for the fewest leading lines that fail in the same way, and names
// the last of them.
func syntaxError(path string, text []byte, err error) error {
	cause := func(err error) string { return errorPrefix.ReplaceAllString(err.Error(), "") }
	lines := bytes.SplitAfter(text, []byte("\n"))
	message := cause(err)
	at := sort.Search(len(lines)-1, func(i int) bool {
		_, err := decode(bytes.Join(lines[:i+1], nil))
		return err != nil && cause(err) == message
	})
	if bytes.HasPrefix(bytes.TrimLeft(lines[at], " "), []byte("\t")) {
		message = "the line is indented with a tab; YAML needs spaces"
	}
	// A line with a no-break space is often valid YAML, and makes a later line fail instead.
	for i := max(at-2, 0); i <= at; i++ {
		if strayBlank.Match(lines[i]) {
			return &Error{path, i + 1, "the line has a no-break space where YAML needs a plain one"}
		}
	}
	return &Error{path, at + 1, message}
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }

func unalias(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

// reader walks a document and keeps the first fault that it finds.
type reader struct {
	file, folder string
	owners       map[string]string // tenant of each credential seen
	steps        int
	warnings     []string
	err          error
}

// maxSteps limits the walk, because aliases can make it endless or exponentially long.
const maxSteps = 1 << 20

// value is a node, with the key under which it stands.
type value struct {
	*yaml.Node
	key string
}

func (r *reader) fail(v value, format string, args ...any) {
	if r.err != nil {
		return
	}
	message := fmt.Sprintf(format, args...)
	if v.key != "" {
		message = v.key + ": " + message
	}
	r.err = &Error{r.file, v.Line, message}
}

// warn records a warning about an entry that is ignored. An entry that aliases repeat gives only one warning.
func (r *reader) warn(v value, format string, args ...any) {
	warning := (&Error{r.file, v.Line, v.key + ": " + fmt.Sprintf(format, args...)}).Error()
	if !slices.Contains(r.warnings, warning) {
		r.warnings = append(r.warnings, warning)
	}
}

func (r *reader) step(v value) bool {
	if r.steps++; r.steps > maxSteps {
		r.fail(v, "the file is too large once its aliases are expanded")
	}
	return r.err == nil
}

// entries visits a mapping's own entries, then those that it merges with "<<".
func (r *reader) entries(v value, visit func(key *yaml.Node, v value)) {
	seen := map[string]bool{}
	for queue := []*yaml.Node{unalias(v.Node)}; len(queue) > 0 && r.step(v); queue = queue[1:] {
		n := queue[0]
		if n.Kind != yaml.MappingNode && !isNull(n) {
			r.fail(value{n, v.key}, "expected indented lines of the form \"name: value\"")
			return
		}
		own := map[string]int{}
		for i := 0; i+1 < len(n.Content) && r.step(v); i += 2 {
			key, content := unalias(n.Content[i]), unalias(n.Content[i+1])
			switch first, twice := own[key.Value]; {
			case twice:
				r.fail(value{key, v.key}, "%q is given twice, first on line %d", key.Value, first)
			case key.ShortTag() == "!!merge":
				r.items(value{content, v.key}, func(merged value) { queue = append(queue, merged.Node) })
			case !seen[key.Value]:
				visit(key, value{content, key.Value})
			}
			own[key.Value], seen[key.Value] = key.Line, true
		}
	}
}

type fields map[string]func(value)

// restrictions are the settings that must not be left without a value. An unset
// variable in a template would otherwise lift the restriction without a word.
var restrictions = []string{"memory", "sessions", "kernel_timeout", "build_timeout", "devices", "expires", "require"}

// fields reads a mapping with known keys. A key without a value counts as absent,
// unless it is a restriction.
func (r *reader) fields(v value, known fields) {
	r.entries(v, func(key *yaml.Node, content value) {
		switch read := known[key.Value]; {
		case read == nil:
			r.fail(value{key, v.key}, "unknown setting %q; the settings here are %s",
				key.Value, strings.Join(slices.Sorted(maps.Keys(known)), ", "))
		case !isNull(content.Node):
			read(content)
		case slices.Contains(restrictions, key.Value):
			r.fail(value{key, key.Value}, "the value is missing; give one, or remove the line")
		}
	})
}

// items visits each item of a list. A value that is not a list is treated as a list of one item.
func (r *reader) items(v value, visit func(value)) {
	if v.Kind != yaml.SequenceNode {
		visit(v)
		return
	}
	for _, item := range v.Content {
		if r.step(v) {
			visit(value{unalias(item), v.key})
		}
	}
}

// scalar reads one value with parse.
func scalar[T any](r *reader, v value, parse func(string) (T, error)) (result T) {
	if v.Kind != yaml.ScalarNode || isNull(v.Node) || strings.TrimSpace(v.Value) == "" {
		r.fail(v, "expected a single value")
		return result
	}
	result, err := parse(strings.TrimSpace(v.Value))
	if err != nil {
		r.fail(v, "%v", err)
	}
	return result
}

// one returns an entry for fields that parses a single value and stores it in *to.
func one[T any](r *reader, to *T, parse func(string) (T, error)) func(value) {
	return func(v value) { *to = scalar(r, v, parse) }
}

// many returns an entry for fields that parses a list and stores it in *to. An empty list is stored as a non-nil slice.
func many[T any](r *reader, to *[]T, parse func(string) (T, error)) func(value) {
	return func(v value) {
		*to = []T{}
		r.items(v, func(item value) { *to = append(*to, scalar(r, item, parse)) })
	}
}

func between(low, high int) func(string) (int, error) {
	return func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || n < low || n > high {
			return 0, fmt.Errorf("%q is not a whole number from %d to %d", text, low, high)
		}
		return n, nil
	}
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither true nor false", text)
}

// limit wraps parse for a setting that is a limit. It reads "unlimited" as zero, and refuses an explicit zero, which
// could mean either "none allowed" or "no limit".
func limit[T comparable](parse func(string) (T, error)) func(string) (T, error) {
	return func(text string) (T, error) {
		var zero T
		if strings.EqualFold(text, "unlimited") {
			return zero, nil
		}
		result, err := parse(text)
		if err == nil && result == zero {
			err = errors.New("the limit must be above zero; write \"unlimited\" for no limit")
		}
		return result, err
	}
}
