package clc

import (
	"embed"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// HeapControlBytes is how much of the heap must start as zeros: four words, and one for each size class. See heap.cl.
const HeapControlBytes = 8 * (4 + 78)

//go:embed *.cl
var templateFiles embed.FS

// library holds the templates of the .cl files by their names. A template starts at a line "//: name", and all its
// text, including comments, is copied into the programs that use it. It may use these marks:
//
//	$NAME           the name of the instance
//	$0, $1, ...     the address space that an argument points to
//	$T              the type of the first argument, or for an atomic function the type that it points to
//	$RESULT         the type of the result
//	$TARGET         the same, where the arguments do not decide it
//	$PART           the type of the parts of $T, if that is complex, and otherwise $T
//	$WORD, $DIGITS  for a floating $PART, the unsigned type of its size and the bits of its significand
//	$LIMITS         FLT or DBL, and $SUFFIX is _F or nothing, as in FLT_MAX and M_PI_F
//	$CONTROL        HeapControlBytes
//	@name           the instance of another template for the same arguments
var library = func() map[string]string {
	templates := map[string]string{}
	files, _ := templateFiles.ReadDir(".") // the files are embedded
	for _, file := range files {
		content, _ := templateFiles.ReadFile(file.Name())
		for _, section := range strings.Split(string(content), "\n//: ")[1:] {
			name, text, _ := strings.Cut(section, "\n")
			templates[name] = strings.TrimSpace(text) + "\n"
		}
	}
	return templates
}()

var (
	placeholder  = regexp.MustCompile(`\$(\d |[A-Z]+)|@\w+`)
	staticWord   = regexp.MustCompile(`(?m)^static `)
	typeAsSuffix = strings.NewReplacer("__global ", "", " *", "_pointer", "*", "_pointer", " ", "_", "(", "", ")", "", "[", "", "]", "")
)

// builtin returns the name to call for a builtin. A function of OpenCL C keeps its name. For a template of the library,
// builtin first adds to the program an instance for the types and address spaces of these arguments.
func (p *printer) builtin(e *ir.Expr) string {
	if whole := "tf_whole_" + e.Text; !p.kernel.CPU && !p.kernel.Math.Fast && library[whole] != "" {
		e = ir.Builtin(e.Type, whole, e.Args...)
	}
	key, fill := e.Text, map[string]string{"$CONTROL": strconv.Itoa(HeapControlBytes)}
	if operation, ok := strings.CutPrefix(key, "tf_atomic_"); ok {
		key = p.atomic(operation, e.Args[0], fill)
	} else if operation, ok := strings.CutPrefix(key, "tf_modify_"); ok {
		key = p.modification(operation, e.Args[0], fill)
	} else if p.kernel.CPU && library[key+" cpu"] != "" {
		key += " cpu"
	}
	template := library[key]
	if template == "" {
		return e.Text
	}
	name := e.Text + fillSpaces(template, e.Args, fill)
	if strings.Contains(template, "$T") {
		if fill["$T"] == "" {
			p.fillType(e.Args[0].Type, fill)
		}
		name += "_" + typeAsSuffix.Replace(fill["$T"])
	}
	if strings.Contains(template, "$TARGET") {
		fill["$TARGET"] = p.typeName(e.Type)
		name += "_as_" + typeAsSuffix.Replace(fill["$TARGET"])
	}
	if p.defined[name] != "" {
		return name
	}
	p.defined[name], fill["$NAME"] = name, name
	if strings.Contains(template, "$RESULT") {
		fill["$RESULT"] = p.typeName(e.Type)
	}
	p.needs.WideAtomics = p.needs.WideAtomics || strings.Contains(template, "atom_") || fill["$ATOMIC"] == "atom"
	p.needs.Fence = p.needs.Fence || key == "tf_flush"
	if strings.Contains(fill["$T"], "*") {
		p.helpers = append(p.helpers, "typedef "+p.declare(e.Args[0].Type.Elem, name+"_t", ir.Private, ir.Global)+";\n")
		fill["$T"] = name + "_t"
	}
	if takesLocal(slices.Collect(maps.Values(fill))) {
		// Unless they are inlined, the loops of atomic updates in a team's memory crash or hang on rusticl.
		template = staticWord.ReplaceAllString(template, "__attribute__((always_inline)) ")
	}
	definition := placeholder.ReplaceAllStringFunc(template, func(mark string) string {
		if other, ok := strings.CutPrefix(mark, "@"); ok {
			return p.builtin(ir.Builtin(e.Type, other, e.Args...))
		}
		return fill[mark]
	})
	p.helpers = append(p.helpers, definition)
	return name
}

// fillSpaces adds to fill the address spaces that a template uses, and returns the suffix that they add to the
// instance's name.
func fillSpaces(template string, args []*ir.Expr, fill map[string]string) (suffix string) {
	for i, arg := range args {
		switch mark := fmt.Sprintf("$%d ", i); {
		case !strings.Contains(template, mark):
		case arg.Op == ir.OpString:
			fill[mark] = "__constant "
			suffix += "_constant"
		default:
			fill[mark] = qualifiers[arg.Points]
			suffix += "_" + [...]string{ir.Global: "global", ir.Local: "local", ir.Private: "private"}[arg.Points]
		}
	}
	return suffix
}

func (p *printer) fillType(t *ir.Type, fill map[string]string) {
	fill["$T"], fill["$PART"] = p.typeName(t), p.typeName(t.Part())
	if t.Part().Size == ir.Float32.Size {
		fill["$WORD"], fill["$DIGITS"], fill["$LIMITS"], fill["$SUFFIX"] = "uint", "24", "FLT", "_F"
	} else {
		fill["$WORD"], fill["$DIGITS"], fill["$LIMITS"] = "ulong", "53", "DBL"
	}
}

// modifications holds the new value for each operation of modify.cl, and the name of OpenCL C's function if it has one.
var modifications = map[string]struct{ update, native string }{
	"add":        {"old + operand", "add"},
	"sub":        {"old - operand", "sub"},
	"and":        {"old & operand", "and"},
	"or":         {"old | operand", "or"},
	"xor":        {"old ^ operand", "xor"},
	"nand":       {"~(old & operand)", ""},
	"min":        {"min(old, operand)", "min"},
	"max":        {"max(old, operand)", "max"},
	"add_float":  {"as_uint(as_float(old) + as_float(operand))", ""},
	"add_double": {"as_ulong(as_double(old) + as_double(operand))", ""},
	"load":       {"old", "add"}, // its operand is 0
	"store":      {"operand", "xchg"},
	"exchange":   {"operand", "xchg"},
	"compare":    {"old == expected ? operand : old", "cmpxchg"},
}

// modification chooses the template for an atomic update.
func (p *printer) modification(operation string, address *ir.Expr, fill map[string]string) string {
	t, m := address.Type.Elem, modifications[operation]
	name := p.typeName(t)
	fill["$T"], fill["$UPDATE"], fill["$OPERATION"] = name, m.update, m.native
	fill["$PARAMETERS"], fill["$ARGUMENTS"] = name+" operand", "operand"
	if operation == "compare" {
		fill["$PARAMETERS"], fill["$ARGUMENTS"] = name+" expected, "+name+" operand", "expected, operand"
	}
	native := m.native != ""
	switch {
	case address.Points == ir.Private:
		return "tf_modify private"
	case strings.HasPrefix(operation, "add_") && address.Points == ir.Global:
		p.needs.AddsFloats = true
		return "tf_modify " + operation
	case t.Size < 4:
		return "tf_modify narrow"
	case t.Size == 4:
		fill["$ATOMIC"] = "atomic"
	default: // the other 64-bit operations would need cl_khr_int64_extended_atomics too
		fill["$ATOMIC"], native = "atom", slices.Contains([]string{"add", "sub", "xchg", "cmpxchg"}, m.native)
	}
	if native {
		return "tf_modify native"
	}
	return "tf_modify loop"
}

// atomic chooses the template that loads or replaces a location of any scalar type.
func (p *printer) atomic(operation string, address *ir.Expr, fill map[string]string) string {
	t := address.Type.Elem
	fill["$T"] = strings.TrimSpace(p.declare(t, "", ir.Private, ir.Global))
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
