package clc

import (
	_ "embed"
	"fmt"
	"regexp"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

var (
	//go:embed library.cl
	libraryText string
	//go:embed complex.cl
	complexText string
	//go:embed bits.cl
	bitsText string
)

// library holds the templates of library.cl and complex.cl by their names.
var library = func() map[string]string {
	templates := map[string]string{}
	for _, section := range append(strings.Split(libraryText, "\n//: ")[1:], strings.Split(complexText+bitsText, "\n//: ")[1:]...) {
		name, text, _ := strings.Cut(section, "\n")
		templates[name] = strings.TrimSpace(text) + "\n"
	}
	return templates
}()

var placeholder = regexp.MustCompile(`\$(\d |[A-Z]+)`)

// builtin returns the name to call for a function of OpenCL C or of the library, which it defines for these arguments.
func (p *printer) builtin(e *ir.Expr) string {
	key, fill := e.Text, map[string]string{}
	if operation, ok := strings.CutPrefix(key, "tf_atomic_"); ok {
		key = p.atomic(operation, e.Args[0], fill)
	} else if p.kernel.CPU && library[key+" cpu"] != "" {
		key += " cpu"
	}
	template := library[key]
	if template == "" {
		return e.Text
	}
	name := e.Text
	for i, arg := range e.Args {
		if mark := fmt.Sprintf("$%d ", i); strings.Contains(template, mark) {
			fill[mark] = qualifiers[arg.Points]
			name += "_" + [...]string{ir.Global: "global", ir.Local: "local", ir.Private: "private"}[arg.Points]
		}
	}
	if strings.Contains(template, "$T") {
		if fill["$T"] == "" {
			fill["$T"] = p.typeName(e.Args[0].Type)
		}
		name += "_" + strings.NewReplacer("__global ", "", " *", "_pointer", "*", "_pointer", " ", "_", "(", "", ")", "", "[", "", "]", "").Replace(fill["$T"])
	}
	if strings.Contains(template, "$RESULT") {
		fill["$RESULT"], fill["$PART"] = p.typeName(e.Type), p.typeName(e.Type.Part())
	}
	if p.defined[name] == "" {
		if p.defined[name] = name; strings.Contains(template, "atom_") || fill["$ATOMIC"] == "atom" {
			p.wideAtomics()
		}
		if fill["$NAME"] = name; strings.ContainsAny(fill["$T"], "*") {
			p.helpers = append(p.helpers, "typedef "+p.declare(e.Args[0].Type.Elem, name+"_t", ir.Private, ir.Global)+";\n")
			fill["$T"] = name + "_t"
		}
		p.helpers = append(p.helpers, placeholder.ReplaceAllStringFunc(template, func(mark string) string { return fill[mark] }))
	}
	return name
}

// atomic chooses the template for an atomic operation on a location.
func (p *printer) atomic(operation string, address *ir.Expr, fill map[string]string) string {
	t := address.Type.Elem
	fill["$T"] = strings.TrimSpace(p.declare(t, "", ir.Private, ir.Global))
	if operation != "load" && operation != "replace" {
		fill["$OPERATION"], fill["$OPERATOR"] = operation, map[string]string{"add": "+", "sub": "-", "and": "&", "or": "|", "xor": "^"}[operation]
		operation = "update"
	}
	switch {
	case address.Points == ir.Private:
		return "tf_atomic_" + operation + " private"
	case t.Size < 4:
		return "tf_atomic_" + operation + " narrow"
	case t.Size == 4:
		fill["$WORD"], fill["$ATOMIC"] = "uint", "atomic"
	default:
		fill["$WORD"], fill["$ATOMIC"] = "ulong", "atom"
	}
	return "tf_atomic_" + operation
}

func (p *printer) wideAtomics() {
	const extension = "cl_khr_int64_base_atomics"
	if p.defined[extension] == "" {
		p.defined[extension], p.helpers = extension, append(p.helpers, requireExtension(extension, "64-bit atomic operations"))
	}
}
