package semantics

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// Dialect describes the variety of C that the host's compiler implements under the user's options.
type Dialect struct {
	Math ir.Math

	clang          bool
	c23            bool
	gnuInline      bool
	unsignedChar   bool
	shortEnums     bool
	floatConstants bool // a floating constant without a suffix is a float
	wraps          bool // signed overflow is defined
	laxAliasing    bool

	wideChar       *Type
	longDoubleSize int64
}

// NewDialect returns the dialect for a command line, given the macros that the host's compiler predefines under it. It
// fails if an option gives C a meaning that a device cannot follow.
func NewDialect(macros map[string]string, options []string) (Dialect, error) {
	number := func(name string) int64 {
		n, _ := strconv.ParseInt(strings.TrimSuffix(macros[name], "L"), 10, 64) // a macro that is not defined counts as 0
		return n
	}
	fast := number("__FAST_MATH__") != 0 && number("__FINITE_MATH_ONLY__") != 0
	d := Dialect{
		Math:           ir.Math{Fast: fast, Contract: fast},
		clang:          number("__clang__") != 0,
		c23:            number("__STDC_VERSION__") >= 202311,
		gnuInline:      number("__GNUC_GNU_INLINE__") != 0,
		unsignedChar:   number("__CHAR_UNSIGNED__") != 0,
		wideChar:       integerOf(number("__SIZEOF_WCHAR_T__"), !strings.Contains(macros["__WCHAR_TYPE__"], "unsigned")),
		longDoubleSize: number("__SIZEOF_LONG_DOUBLE__"),
	}
	refused := map[string]string{} // keyed by the setting that the option controls, so that a later option can undo it
	for _, option := range options {
		if matter, refuse := d.apply(option); refuse {
			refused[matter] = option
		} else {
			delete(refused, matter)
		}
	}
	for _, option := range options {
		if matter, _ := new(Dialect).apply(option); refused[matter] == option {
			return d, fmt.Errorf("%s cannot be used on a file with target regions: a device could not follow it", option)
		}
	}
	if number("__FLT_EVAL_METHOD__") > 0 && number("__FLT_EVAL_METHOD__") != 16 {
		return d, fmt.Errorf("these options make the host compute floats with more precision than a device has; use -mfpmath=sse")
	}
	return d, nil
}

// apply updates the dialect for one command-line option. If the option controls a setting that a device may be unable
// to follow, matter names that setting, and refuse says whether this option's choice is unsupported.
func (d *Dialect) apply(option string) (matter string, refuse bool) {
	name, value, _ := strings.Cut(option, "=")
	name, negated := strings.CutPrefix(name, "-fno-")
	if !negated {
		name, negated = strings.CutPrefix(name, "-mno-")
	}
	if !negated && len(name) > 2 && (strings.HasPrefix(name, "-f") || strings.HasPrefix(name, "-m")) {
		name = name[2:]
	} else if !negated {
		return "", false
	}
	switch name {
	case "wrapv":
		if d.wraps = !negated; d.wraps { // this overrides an earlier -ftrapv, and -fno-wrapv does not
			return "trapv", false
		}
	case "strict-overflow":
		d.wraps = negated
	case "strict-aliasing":
		d.laxAliasing = negated
	case "short-enums":
		d.shortEnums = !negated
	case "single-precision-constant":
		d.floatConstants = !negated && !d.clang
	case "fp-contract":
		d.Math.Contract = value != "off"
	case "trapv", "pack-struct", "ms-bitfields":
		return name, !negated
	case "signed-bitfields", "unsigned-bitfields":
		return "bitfields", negated == (name == "signed-bitfields")
	case "16", "32", "x32", "64":
		return "pointers", name != "64"
	case "sso-struct":
		return name, value == "big-endian"
	case "exec-charset", "wide-exec-charset":
		return name, !strings.EqualFold(value, "UTF-8")
	case "excess-precision":
		return name, value == "16"
	}
	return "", false
}

// applyOptimization updates the dialect for the arguments of an optimize attribute or pragma. The change, such as
// wrapv, may then apply to the whole file instead of one function. That is safe, because code that is valid without the
// change keeps its meaning. It returns the first unsupported argument, or "".
func (d *Dialect) applyOptimization(arguments string) (refused string) {
	for _, word := range strings.FieldsFunc(arguments, func(r rune) bool { return strings.ContainsRune("\"(), \t", r) }) {
		switch word = strings.TrimPrefix(word, "-f"); word {
		case "wrapv", "no-strict-overflow":
			d.wraps = true
		case "no-strict-aliasing":
			d.laxAliasing = true
		case "no-fast-math", "no-unsafe-math-optimizations", "no-finite-math-only", "no-associative-math",
			"no-reciprocal-math", "signed-zeros", "fp-contract=off":
			d.Math = ir.Math{}
		case "trapv", "short-enums", "pack-struct", "single-precision-constant":
			return word
		}
	}
	return ""
}
