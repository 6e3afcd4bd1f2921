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
// a branch of its own; see macroTable.
package headers

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
)

const (
	maxSize = 64 << 20 // of a file, and of the result

	// A file without a guard may include itself, as templates in C do, until it is open this many times.
	maxRecursion = 3

	maxPasses = 8 // over the whole text; see Expand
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
	// An #include can show that the definitions of a macro, which have been written by then, need
	// numbers. The text is then written again, which is rare.
	numbered := map[string]bool{}
	for range maxPasses {
		before := len(numbered)
		e := newExpander(files, numbered)
		if err := e.expand(main, name); err != nil {
			return "", err
		}
		if len(numbered) == before {
			return EscapeBytes(e.out.String()), nil
		}
	}
	return "", fmt.Errorf("%s: the macros that name its headers depend on each other too deeply", name)
}

type expander struct {
	*finder
	out       strings.Builder
	macros    macroTable
	definedBy map[string]*file // the last file to define each macro

	// included lists the guard macros that are sure to be defined at this point.
	// Leaving out their headers keeps the result from doubling with each level of them.
	included []string
}

func newExpander(files *finder, numbered map[string]bool) *expander {
	e := &expander{finder: files, macros: newMacroTable(files.Options, numbered), definedBy: map[string]*file{}}
	commandLine := &file{}
	for name, history := range e.macros.history {
		if history[0].text != "" {
			e.definedBy[name] = commandLine
		}
	}
	return e
}

// A branch is the part of an #if that is being expanded.
type branch struct {
	included []string // at the #if
	shifted  bool     // lines were added or removed since the #if
}

// keepIncluded forgets the guards that were not defined when a branch began.
func (e *expander) keepIncluded(before []string) {
	e.included = slices.DeleteFunc(e.included, func(macro string) bool { return !slices.Contains(before, macro) })
}

// expand writes f, which was reached by path.
func (e *expander) expand(f *file, path string) error {
	f.open++
	defer func() { f.open-- }()

	if f.once != "" {
		fmt.Fprintf(&e.out, "#ifndef %s\n", f.once)
		defer e.out.WriteString("#endif\n")
		e.macros.enterBranch()
		defer e.macros.leaveBranch()
	}
	// The code inside a guard is sure to be compiled, either now or at an earlier #include. That does
	// not hold if another file has defined the guard's macro.
	guardHolds := f.guard != "" && (e.definedBy[f.guard] == nil || e.definedBy[f.guard] == f)

	var branches []branch
	at := position{path, 1}
	e.mark(at)
	for _, l := range f.lines {
		at.line += strings.Count(l.text, "\n")
		text, shifted := l.text, false
		switch l.directive {
		case "if", "ifdef", "ifndef":
			branches = append(branches, branch{included: slices.Clone(e.included)})
			e.macros.enterBranch()
		case "elif", "elifdef", "elifndef", "else", "endif":
			last := len(branches) - 1
			if last < 0 {
				break // there is no #if, which the compiler will report
			}
			// A #line in a branch not taken has no effect, so repeat it after the branch.
			shifted = branches[last].shifted
			if last > 0 || !guardHolds {
				e.keepIncluded(branches[last].included)
			}
			e.macros.leaveBranch()
			if l.directive == "endif" {
				branches = branches[:last]
			} else {
				e.macros.enterBranch()
			}
		case "define":
			if numbering := e.macros.define(l.argument); numbering != "" {
				text, shifted = text+numbering, true
			}
			e.definedBy[l.macro()] = f
			if l.macro() == f.guard && len(branches) == 1 {
				e.included = append(e.included, f.guard)
			}
		case "undef":
			e.macros.undefine(l.macro())
			e.included = slices.DeleteFunc(e.included, func(macro string) bool { return macro == l.macro() })
		case "pragma":
			e.macros.notePragma(l.argument)
			if l.argument == "once" {
				text, shifted = "#define "+f.once+"\n", true
				e.included = append(e.included, f.once)
			}
		case "line":
			at = at.after(l.argument)
		case "include":
			if err := e.include(l.argument, f, path, position{at.name, at.line - 1}); err != nil {
				return err
			}
			text, shifted = "", true
		}
		if (l.directive == "if" || l.directive == "elif") && strings.Contains(l.argument, "__has_include") {
			text, shifted = "#"+l.directive+" "+e.answerHasInclude(l.argument, f, path)+"\n", true
		}
		e.out.WriteString(text)
		if shifted {
			e.mark(at)
			for i := range branches {
				branches[i].shifted = true
			}
		}
	}
	if e.out.Len() > maxSize {
		return fmt.Errorf("%s: the source and its headers come to more than %d MiB", path, maxSize>>20)
	}
	return nil
}

func (e *expander) fail(format string, args ...any) {
	fmt.Fprintf(&e.out, "#error %s\n", quote(fmt.Sprintf(format, args...)))
}

func (e *expander) mark(at position) {
	fmt.Fprintf(&e.out, "#line %d %s\n", at.line, quote(at.name))
}

// A position is what the compiler should call a line.
type position struct {
	name string
	line int
}

// after returns the position that follows the user's own #line.
func (p position) after(argument string) position {
	number, name, _ := strings.Cut(argument, " ")
	if line, err := strconv.Atoi(number); err == nil {
		p.line = line
	}
	if name, err := strconv.Unquote(strings.TrimSpace(name)); err == nil {
		p.name = name
	}
	return p
}

var escapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`, "\r", `\r`)

// quote makes a C string literal.
func quote(s string) string { return `"` + escapes.Replace(strings.ToValidUTF8(s, "?")) + `"` }
