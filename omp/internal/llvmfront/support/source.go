package support

import (
	"embed"
	"regexp"
	"strconv"
	"strings"
	"sync"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

//go:embed c/*.c fortran/*.c
var sourceFiles embed.FS

// variant is one way to assemble the embedded C source, which follows the same rules as libc.Source. The prefix of a
// name in that source says which field of the variant the definition depends on:
//
//	rt_     neither field
//	real_   double, which selects the type real, so that a kernel that uses only floats needs no doubles
//	deep_   deep, which is set if values may have components to initialize, copy or free; that needs recursion
type variant struct{ double, deep bool }

var dependentName = regexp.MustCompile(`\b(rt|real|deep)_`)

// rename replaces the prefixes rt_, real_ and deep_ in code by longer ones, which keep the names distinct from the
// program's and from those of other variants.
func (v variant) rename(code string) string {
	prefixes := map[string]string{"rt_": "__tofrom_rt_", "real_": "__tofrom_float_", "deep_": "__tofrom_plain_"}
	if v.double {
		prefixes["real_"] = "__tofrom_double_"
	}
	if v.deep {
		prefixes["deep_"] = "__tofrom_deep_"
	}
	return dependentName.ReplaceAllStringFunc(code, func(prefix string) string { return prefixes[prefix] })
}

var variantTexts sync.Map

func (v variant) text() string {
	text, known := variantTexts.Load(v)
	if !known {
		text = v.assemble()
		variantTexts.Store(v, text)
	}
	return text.(string)
}

// The source has no preprocessor. REAL(sin) stands for sin or sinf, and LITERAL(0.1) for 0.1 or 0.1f.
var (
	realFunction = regexp.MustCompile(`\bREAL\((\w+)\)`)
	realLiteral  = regexp.MustCompile(`\bLITERAL\(([\d.]+)\)`)
)

func (v variant) assemble() string {
	text, suffix := "typedef float real; typedef float _Complex complex_real; enum { DIGITS = 24, LEAST_EXPONENT = -126 };\n", "f"
	if v.double {
		text, suffix = "typedef double real; typedef double _Complex complex_real; enum { DIGITS = 53, LEAST_EXPONENT = -1022 };\n", ""
	}
	derived := "derived_none"
	if v.deep {
		derived = "derived_walk"
	}
	files := []string{"c/runtime"}
	for _, name := range []string{"descriptor", derived, "assign", "allocate", "transform", "character", "reduction", "numeric", "output"} {
		files = append(files, "fortran/"+name)
	}
	for _, name := range files {
		content, _ := sourceFiles.ReadFile(name + ".c") // the file is embedded
		text += string(content)
	}
	text = realFunction.ReplaceAllString(text, "__builtin_${1}"+suffix)
	return v.rename(realLiteral.ReplaceAllString(text, "${1}"+suffix))
}

// forward describes a runtime function that is implemented by a single call of a function in the C source. Its
// description is the name of the C function, followed by one word for each argument to pass:
//
//	2      the argument with this index in the original call
//	*2     the same, and that argument is the descriptor whose type all the values of a deep_ function have
//	=2     this number; =0 also serves as a null pointer
//	site   a struct site
//	place  the number of the message that gives the source position of the call
//
// For example, "rt_associate 0 1 =0" turns f(a, b) into rt_associate(a, b, 0).
type forward struct {
	target string
	words  []string
	double bool
}

// forward adds a symbol that calls a function of the C source, in the variant where real is float. See the type forward
// for the syntax of description.
func (t *table) forward(symbol, description string) { t.forwardWith(symbol, description, false) }

func (t *table) forwardWith(symbol, description string, double bool) {
	words := strings.Fields(description)
	f := forward{target: words[0], words: words[1:], double: double}
	t.forwards[symbol], t.symbols[symbol] = f, f.expand
}

// isDeep reports whether the target is a deep_ function. Prepare gives the calls of such a function an extra last
// argument, which is the file's list of derived types, or null if the call does not need it.
func (f forward) isDeep() bool { return strings.HasPrefix(f.target, "deep_") }

// mayBePlain reports whether a deep_ function can be used in the variant without deep, for values that have no
// components.
func (f forward) mayBePlain() bool { return f.typed() != nil || f.target == "deep_delete_stack" }

// typed returns the indexes of the arguments that are marked with a star.
func (f forward) typed() (indexes []int) {
	for _, word := range f.words {
		if number, marked := strings.CutPrefix(word, "*"); marked {
			index, _ := strconv.Atoi(number) // cannot fail, as the tests check every description
			indexes = append(indexes, index)
		}
	}
	return indexes
}

func (f forward) expand(c *call) *ir.Expr {
	v, types := variant{double: f.double}, ir.Number(0)
	if f.isDeep() {
		v.deep = !c.isZero(len(c.args)-1) || !f.mayBePlain()
		types = c.arg(len(c.args) - 1)
	}
	var args []*ir.Expr
	for _, word := range f.words {
		n, _ := strconv.Atoi(strings.TrimLeft(word, "*=")) // only site and place are not numbers, and they ignore n
		switch {
		case word == "site":
			args = append(args, c.function(v, "rt_site", c.place(), types))
		case word == "place":
			args = append(args, c.place())
		case word[0] == '=':
			args = append(args, ir.Number(int64(n)))
		default:
			args = append(args, c.arg(n))
		}
	}
	return c.function(v, f.target, args...)
}
