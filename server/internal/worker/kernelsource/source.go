// Package kernelsource reads and writes the OpenCL C that a worker compiles. It works on text
// alone, and never calls a driver. This source, with the option -DN=4,
//
//	kernel void scale(real a, global float *x) { ... }
//
// becomes, with a few names shortened,
//
//	#define N 4
//	#line 1 "<source>"
//	kernel void scale(real a, global float *x) { ... }
//	#line 1 "<tofrom>"
//	kernel void tofrom_entry_0(real p0, global char *p1, long p1_offset) { scale(p0, (global void *)(p1 + p1_offset)); }
//
// The last line is generated code, of which there are two kinds. An entry lets a kernel take
// pointers into the middle of a buffer; see [Source.Entries]. A probe makes the compiler tell
// what a type such as real stands for; see [Types].
package kernelsource

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"

	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// Source is a user's program and its build options.
type Source struct {
	text  string   // begins with the options -D and -U, as directives
	flags []string // the other options
}

// New checks a user's program and its build options.
func New(text string, options []string) (*Source, error) {
	directives, flags, err := workerapi.SplitOptions(options)
	if err != nil {
		return nil, err
	}
	if strings.ContainsRune(text, 0) {
		return nil, errors.New("the source holds a NUL byte")
	}
	// A client in another language may send a file with its byte-order mark. Compilers skip
	// the mark only at the very start, which is where the directives go.
	if text, err = unicode.UTF8BOM.NewDecoder().String(text); err != nil {
		return nil, err
	}
	return &Source{text: directives + "#line 1 \"<source>\"\n" + text, flags: flags}, nil
}

// Text returns what the driver compiles. The generated code, which may be empty, comes last, so
// that it sees the user's declarations and does not shift the user's line numbers.
func (s *Source) Text(generated string) string {
	if generated == "" {
		return s.text
	}
	// The empty line ends a last line of the user's that ends in a backslash.
	return s.text + "\n\n#line 1 \"<tofrom>\"\n" + generated
}

// Options returns the driver's build options for Text(generated). Warnings are switched off when
// there is generated code, because a build must not fail on code that the user did not write.
func (s *Source) Options(generated string) string {
	flags := append(slices.Clone(s.flags), "-cl-kernel-arg-info")
	if generated != "" {
		flags = append(slices.DeleteFunc(flags, func(f string) bool { return f == "-Werror" }), "-w")
	}
	return strings.Join(flags, " ")
}

// LatestSPIRV returns a function for the unit with this index, which nothing calls. rusticl translates each
// unit to the oldest SPIR-V that can express it, and then refuses to link units of different versions. A signed
// addition needs SPIR-V 1.4, which is the latest that it uses.
func LatestSPIRV(unit int) string {
	return fmt.Sprintf("int tofrom_spirv_%d(int tofrom_n) { return tofrom_n + 1; }\n", unit)
}

var includeDirective = regexp.MustCompile(`#[\s\\]*(?:/\*.*?\*/\s*)*include`)

// MayInclude reports whether the program may depend on files, and not on its text alone.
func (s *Source) MayInclude() bool {
	asksForFiles := func(text string) bool {
		return strings.Contains(text, "__has_include") || includeDirective.MatchString(text)
	}
	// Blanking the comments is slow, and most sources do not need it.
	return asksForFiles(s.text) && asksForFiles(blankInert(s.text))
}
