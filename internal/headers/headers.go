// Package headers turns a kernel file and the user's headers into one text that
// a daemon can build without seeing the user's disk.
//
// Only the device's compiler knows which branch of an #if is taken, so nothing
// is evaluated here. Every header is put in place of its #include, and one that
// cannot be is replaced by an #error, which is harmless in a branch not taken:
//
//	#include "real.h"      #line 1 "lib/real.h"
//	                       typedef float real;
//	                       #line 2 "main.cl"
//	#ifdef DEBUG           #ifdef DEBUG
//	#include "gone.h"      #error "cannot include gone.h: not found in ., lib"
//	#endif                 #endif
//
// A macro may name the header. If its definition depends on an #if, each possible header is put in
// a branch of its own; see macroTable. A guarded header is left out where it is sure to have been
// compiled already; see guardTable.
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

	// A file without a guard may include itself, as templates in C do, until it is open minDepth times.
	// It may go on to maxDepth, which is Clang's limit, while that adds at most recursionSize bytes.
	minDepth, maxDepth = 3, 200
	recursionSize      = 2 << 20

	maxPasses = 8 // over the whole text; see write
)

// Config says where headers are found, and what the compiler will know besides the text.
//
// A header in quotes is first looked for beside the file that includes it. After that, any header
// is looked for in Given and then in Folders.
type Config struct {
	Given   []Header // of two with one name, the first counts
	Folders []string
	Options []string // the compiler's; -D and -U may take part in naming a header

	// SelfContained makes a missing header in angle brackets an error. Otherwise it is left to the driver.
	SelfContained bool
	// KeepBytes keeps the values of bytes in literals that are not UTF-8. Otherwise they are read as Latin-1.
	KeepBytes bool
}

// Header is a header that is in no file.
type Header struct{ Name, Source string }

// Unnamed is the name for a text that is in no folder, so that no header lies beside it.
const Unnamed = "<source>"

// Load reads the kernel file at path and expands it like [Expand].
func Load(path string, config Config) (string, error) {
	text, err := readFile(path)
	if err != nil {
		return "", err
	}
	return Expand(path, text, config)
}

// Expand returns text, which is in a file of this name, as UTF-8 with LF line ends and its headers
// in place. Compiler messages about the result name the original files and lines.
func Expand(name, text string, config Config) (string, error) {
	files := newFinder(config)
	info, _ := os.Stat(name) // text need not come from a file
	main, err := files.add(name, text, info)
	if err != nil {
		return "", err
	}
	// If the result cannot be sent, guarded headers get fewer copies. The first copy is usually the one
	// that is compiled. The last attempt may be larger, so that the caller can report its size.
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
	// Nothing here can tell where a header stops including itself, so it goes as deep as size allows.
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
	size   int // in bytes
	depth  int // how many times one file may be open
	copies int // of one guarded header
}

// write returns an expander that has written the file main, which has this name.
func write(files *finder, main *file, name string, l limits) (*expander, error) {
	// An #include can show that the definitions of a macro, which have been written by then, need
	// numbers. The text is then written again, which is rare.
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
