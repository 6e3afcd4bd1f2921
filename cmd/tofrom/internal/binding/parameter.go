package binding

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/unicode"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/arrayfile"
)

type parameter client.Parameter

func (p parameter) isArray() bool { return p.Space == "global" || p.Space == "constant" }

// String returns the declaration.
func (p parameter) String() string {
	if !p.isArray() && p.Space != "local" {
		return p.TypeName + " " + p.Name
	}
	qualifiers := p.Space
	if p.ReadOnly && p.Space == "global" {
		qualifiers += " const"
	}
	return fmt.Sprintf("%s %s *%s", qualifiers, p.TypeName, p.Name)
}

func signature(parameters []parameter) string {
	declarations := make([]string, len(parameters))
	for i, p := range parameters {
		declarations[i] = p.String()
	}
	return "(" + strings.Join(declarations, ", ") + ")"
}

// element returns the type of each number in an element, and how many there
// are. A vector of three takes the room of four, and a struct is plain bytes.
func (p parameter) element() (arrayfile.Type, int) {
	size := map[string]int{"char": 1, "short": 2, "half": 2, "int": 4, "float": 4, "long": 8, "double": 8}[strings.TrimPrefix(p.Scalar, "u")]
	kind := arrayfile.Int
	switch {
	case size == 0:
		return arrayfile.Byte, max(p.Size, 1)
	case p.Scalar[0] == 'u':
		kind = arrayfile.Uint
	case p.Scalar == "half" || p.Scalar == "float" || p.Scalar == "double":
		kind = arrayfile.Float
	}
	return arrayfile.Type{Kind: kind, Size: size}, p.Size / size
}

// accepts refuses an array that the kernel would misread.
func (p parameter) accepts(a *arrayfile.Array) error {
	want, _ := p.element()
	isMask := a.Type.Kind == arrayfile.Bool && want.Size == 1
	if p.Scalar != "" && !a.Raw && a.Type.Part() != want && !isMask {
		return fmt.Errorf("the file holds %v, but the kernel takes %v; save it with .astype(%q), or change the kernel", a.Type, want, want.String())
	}
	if a.Raw && want.Size > 1 && isTable(a.Data) {
		return fmt.Errorf("the file holds numbers as text, not binary; convert it with numpy.save(name, numpy.loadtxt(file, %q))", want.String())
	}
	if p.Lanes == 3 && !a.Raw && len(a.Shape) > 0 && a.Shape[len(a.Shape)-1] == 3 {
		return fmt.Errorf("a %s takes the room of four numbers; pad the last axis to 4", p.TypeName)
	}
	if p.Size > 0 && len(a.Data)%p.Size != 0 {
		return fmt.Errorf("its %d bytes are not a whole number of elements of %d bytes", len(a.Data), p.Size)
	}
	return nil
}

// isTable reports whether data is lines of decimal numbers, which would pass for
// raw binary under a name such as .dat.
func isTable(data []byte) bool {
	start, err := unicode.UTF8BOM.NewDecoder().Bytes(data[:min(len(data), 1<<16)])
	return err == nil && tableStart.Match(start) && (len(start) > 1<<10 || bytes.ContainsRune(start, '\n'))
}

// tableStart matches a table of numbers, which may begin with comments and may lack some values.
var tableStart = regexp.MustCompile(`^(#[[:print:]\t]*\r?\n)*[-+.\s]*[0-9]([-+.,;eE0-9\s]|(?i:nan?|inf?))*$`)
