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

// variant is one way to put the C source together, which keeps the rules of libc.Source. The start of a name there says
// what it depends on:
//
//	rt_    nothing
//	real_  the type real, which is float or double, so that a kernel with floats needs no doubles
//	deep_  whether a value may have components that must be initialized, copied or freed, which takes recursion
type variant struct{ double, deep bool }

var dependentName = regexp.MustCompile(`\b(rt|real|deep)_`)

// rename gives the names in some code the prefixes that keep them apart from the program's and from other variants'.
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

// forward is a function that only calls one of the C source. It is written as that function's name, and a word for each
// of its arguments:
//
//	2      the argument of the call with this index
//	*2     the same, for a descriptor whose type is that of all the values that a deep_ function works on
//	=2     this number, or for 0 also a null pointer
//	site   a struct site
//	place  the number of the message that names the place of the call
type forward struct {
	target string
	words  []string
	double bool
}

// forward adds a symbol that calls a function of the C source, with real as float.
func (t *table) forward(symbol, description string) { t.forwardWith(symbol, description, false) }

func (t *table) forwardWith(symbol, description string, double bool) {
	words := strings.Fields(description)
	f := forward{target: words[0], words: words[1:], double: double}
	t.forwards[symbol], t.symbols[symbol] = f, f.expand
}

// isDeep reports whether Prepare adds a last argument to the call: the file's derived types, or null if it needs none.
func (f forward) isDeep() bool { return strings.HasPrefix(f.target, "deep_") }

// mayBePlain reports whether a deep_ function has a version for values without components.
func (f forward) mayBePlain() bool { return f.typed() != nil || f.target == "deep_delete_stack" }

// typed returns the indexes of the arguments that are marked with a star.
func (f forward) typed() (indexes []int) {
	for _, word := range f.words {
		if number, marked := strings.CutPrefix(word, "*"); marked {
			index, _ := strconv.Atoi(number) // the tests try every description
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
		n, _ := strconv.Atoi(strings.TrimLeft(word, "*=")) // the tests try every description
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
