// Package headers turns a kernel file and the user's headers into one text that a daemon can build without seeing the
// user's disk.
//
// Only the device's compiler knows which branch of an #if is taken, so nothing is evaluated here. Every header is put
// in place of its #include, and an #include that cannot be resolved is replaced by an #error, which is harmless in a
// branch that is not taken:
//
//	#include "real.h"      #line 1 "lib/real.h"
//	                       typedef float real;
//	                       #line 2 "main.cl"
//	#ifdef DEBUG           #ifdef DEBUG
//	#include "gone.h"      #error "cannot include gone.h: not found in ., lib"
//	#endif                 #endif
//
// A macro may name the header. If its definition depends on an #if, each possible header is put in a branch of its own;
// see macroTable. A guarded header is left out where it is sure to have been compiled already; see guardTable.
package headers

import (
	"errors"
	"fmt"
	"math"
	"os"

	"github.com/tofrom-dev/tofrom/internal/wire"
)

const (
	maxSize = 64 << 20 // of a file, and of the result

	// A file without a guard may include itself, as templates in C do, to a depth of minDepth. It may go deeper, up to
	// Clang's limit of maxDepth, as long as that adds at most recursionSize bytes.
	minDepth, maxDepth = 3, 200
	recursionSize      = 2 << 20

	maxPasses = 8 // over the whole text; see write
)

// Config says where headers are found, and what the compiler will know besides the text.
//
// A header in quotes is first looked for beside the file that includes it. After that, any header
// is looked for in Given and then in Folders.
type Config struct {
	Given   []Header // if two have the same name, the first is used
	Folders []string
	Options []string // the compiler's; -D and -U may take part in naming a header

	// SelfContained makes a missing header in angle brackets an error. Otherwise it is left to the driver.
	SelfContained bool
	// KeepBytes keeps the values of bytes in literals that are not UTF-8. Otherwise they are read as Latin-1.
	KeepBytes bool
}

// Header is a header that is given as text rather than read from a file.
type Header struct{ Name, Source string }

// Unnamed is the name to give Expand for a text that does not come from a file. Headers in quotes are then not looked
// for beside it.
const Unnamed = "<source>"

// Load reads the kernel file at path and expands it like [Expand].
func Load(path string, config Config) (string, error) {
	text, err := readFile(path)
	if err != nil {
		return "", err
	}
	return Expand(path, text, config)
}

// Expand returns text with its headers in place, as UTF-8 with LF line ends. name is the path of the file that text
// comes from. Compiler messages about the result name the original files and lines.
func Expand(name, text string, config Config) (string, error) {
	files := newFinder(config)
	info, _ := os.Stat(name) // text need not come from a file
	main, err := files.add(name, text, info)
	if err != nil {
		return "", err
	}
	// If the result is too large to send, try again with fewer copies of each guarded header. The first copy is usually
	// the one that is compiled. The last attempt may exceed wire.MaxSource, so that the caller can report the actual
	// size.
	var e *expander
	for _, l := range []limits{
		{size: wire.MaxSource, depth: minDepth, copies: math.MaxInt},
		{size: wire.MaxSource, depth: minDepth, copies: 32},
		{size: wire.MaxSource, depth: minDepth, copies: 4},
		{size: maxSize, depth: minDepth, copies: 1},
	} {
		if e, err = write(files, main, name, l); !errors.Is(err, errTooLarge) {
			break
		}
	}
	if err != nil {
		return "", err
	}
	// Conditions are not evaluated, so it is unknown where a header stops including itself. Expand the recursion as
	// deeply as the size limit allows.
	deeper := e.limits
	deeper.size = min(e.out.Len()+recursionSize, wire.MaxSource-recursionSize)
	for e.tooDeep && deeper.depth < maxDepth {
		deeper.depth = min(deeper.depth+1+deeper.depth/4, maxDepth)
		next, err := write(files, main, name, deeper)
		if err != nil {
			break
		}
		e = next
	}
	return EscapeBytes(e.out.String()), nil
}

// limits bound one attempt at the result.
type limits struct {
	size   int // the most bytes in the result
	depth  int // how many times one file may be open
	copies int // how many copies of one guarded header may be written
}

// write expands the file main, whose path is name, and returns the expander that holds the result.
func write(files *finder, main *file, name string, l limits) (*expander, error) {
	// An #include may reveal that the definitions of a macro need numbers (see macroTable) after those definitions have
	// been written. The text is then written again, which is rare.
	numbered := map[string]bool{}
	for range maxPasses {
		before := len(numbered)
		e := newExpander(files, l, numbered)
		if err := e.expand(main, place{path: name}); err != nil || len(numbered) == before {
			return e, err
		}
	}
	return nil, fmt.Errorf("%s: the macros that name its headers depend on each other too deeply", name)
}
