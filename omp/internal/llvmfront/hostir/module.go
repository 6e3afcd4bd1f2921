// Package hostir edits the LLVM IR that Clang or Flang made for the host. It embeds the file's device code, with the
// same module descriptor and constructor that an object file compiled from C has. It also completes and corrects the
// compilers' calls of the offloading runtime.
//
// Host code may use any feature of LLVM, and can be large, so this package does not parse it. It indexes the lines that
// begin a global variable or a function, finds the instructions that it must change by regular expressions, and leaves
// all other lines as they are.
package hostir

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// Module is the host's IR for one source file, as LLVM prints it.
type Module struct {
	lines   []string
	globals map[string]*global // by symbol
}

// global is a variable, a function or an alias.
type global struct {
	line       int
	operand    string   // its name as the IR spells it
	qualifiers []string // such as its linkage
	defined    bool
	inComdat   bool
	valueType  string // of a variable
	align      string // of a variable, or ""
}

func (g *global) is(qualifiers ...string) bool {
	return slices.ContainsFunc(g.qualifiers, func(q string) bool { return slices.Contains(qualifiers, q) })
}

// Read finds the global variables and the functions in the text of a module.
func Read(text string) *Module {
	m := &Module{lines: strings.Split(text, "\n"), globals: map[string]*global{}}
	for i, line := range m.lines {
		switch {
		case strings.HasPrefix(line, "@"):
			m.readVariable(i, line)
		case strings.HasPrefix(line, "define "), strings.HasPrefix(line, "declare "):
			m.readFunction(i, line)
		}
	}
	return m
}

func (m *Module) String() string { return strings.Join(m.lines, "\n") }

var alignment = regexp.MustCompile(`, align (\d+)`)

func (m *Module) readVariable(index int, line string) {
	operand, rest := cutOperand(line)
	g := &global{line: index, operand: operand}
	for word := ""; rest != "" && !slices.Contains([]string{"global", "constant", "alias", "ifunc"}, word); {
		word, rest, _ = strings.Cut(rest, " ")
		g.qualifiers = append(g.qualifiers, word)
	}
	g.defined = !g.is("external", "extern_weak", "available_externally")
	g.valueType = leadingType(rest)
	attributes := rest[strings.LastIndexByte(rest, '"')+1:] // skip string constants, which may hold any text
	g.inComdat = strings.Contains(attributes, ", comdat")
	if match := alignment.FindStringSubmatch(attributes); match != nil {
		g.align = match[1]
	}
	m.globals[symbolOf(operand)] = g
}

func (m *Module) readFunction(index int, line string) {
	at := strings.Index(line, " @")
	if at < 0 {
		return
	}
	operand, rest := cutOperand(line[at+1:])
	g := &global{line: index, operand: operand, qualifiers: strings.Fields(line[:at]), inComdat: strings.Contains(rest, " comdat")}
	g.defined = g.is("define") && !g.is("available_externally")
	m.globals[symbolOf(operand)] = g
}

// cutOperand splits text, which begins with the name of a global such as @x or @"x y", after that name.
func cutOperand(text string) (operand, rest string) {
	end := strings.IndexAny(text, " (")
	if quoted, ok := strings.CutPrefix(text, `@"`); ok {
		end = len(`@"`) + strings.IndexByte(quoted, '"') + 1
	}
	if end < 0 {
		return text, ""
	}
	return text[:end], text[end:]
}

// leadingType returns the type with which a text begins.
func leadingType(text string) string {
	depth, quoted := 0, false
	for i, c := range text {
		switch {
		case c == '"':
			quoted = !quoted
		case quoted:
		case strings.ContainsRune("[{<(", c):
			depth++
		case strings.ContainsRune("]}>)", c):
			depth--
		case depth == 0 && (c == ' ' || c == ','):
			return text[:i]
		}
	}
	return text
}

func symbolOf(operand string) string { return unquote(strings.TrimPrefix(operand, "@")) }

var escape = regexp.MustCompile(`\\(\\|[0-9A-Fa-f]{2})`)

func unquote(text string) string {
	if !strings.HasPrefix(text, `"`) {
		return text
	}
	return escape.ReplaceAllStringFunc(strings.Trim(text, `"`), func(code string) string {
		value, err := strconv.ParseUint(code[1:], 16, 8)
		if err != nil {
			return `\`
		}
		return string([]byte{byte(value)})
	})
}

// stringConstant returns the type and the value of an array that holds a text and a final zero.
func stringConstant(text string) string {
	return fmt.Sprintf("[%d x i8] c%s", len(text)+1, llvm.Quote(text+"\x00"))
}

func (m *Module) add(format string, args ...any) {
	m.lines = append(m.lines, fmt.Sprintf(format, args...))
}

// Triple returns the name of the machine that the module is for.
func (m *Module) Triple() string {
	for _, line := range m.lines {
		if triple, ok := strings.CutPrefix(line, "target triple = "); ok {
			return unquote(triple)
		}
	}
	return ""
}
