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
package headers

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	maxSize = 64 << 20 // of a file, and of the result

	// A file without a guard may include itself, as templates in C do, until it is open this many times.
	maxRecursion = 3
)

// Load reads the kernel file at path and expands it like [Expand].
func Load(path string, includeDirs []string) (string, error) {
	text, err := readFile(path)
	if err != nil {
		return "", err
	}
	return Expand(path, text, includeDirs)
}

// Expand returns text as UTF-8 with LF line ends and its headers in place.
// Compiler messages about the result name the original files and lines.
//
// A header in quotes is looked for beside the file that includes it, which for
// text is name, and then in includeDirs. One in angle brackets is looked for in
// includeDirs, and otherwise left to the driver.
func Expand(name, text string, includeDirs []string) (string, error) {
	e := &expander{includeDirs: includeDirs, definedBy: map[string]*file{}}
	info, _ := os.Stat(name) // text need not come from a file
	main, err := e.add(name, text, info)
	if err != nil {
		return "", err
	}
	if err := e.expand(main, name); err != nil {
		return "", err
	}
	return e.out.String(), nil
}

type expander struct {
	includeDirs []string
	out         strings.Builder
	files       []*file
	definedBy   map[string]*file // the last file to define each macro

	// included lists the guard macros that are sure to be defined at this point.
	// Leaving out their headers keeps the result from doubling with each level of them.
	included []string
}

// A branch is the part of an #if that is being expanded.
type branch struct {
	included []string // at the #if
	shifted  bool     // lines were added or removed since the #if
}

// expand writes f, which was reached by path.
func (e *expander) expand(f *file, path string) error {
	f.open++
	defer func() { f.open-- }()

	if f.once != "" {
		fmt.Fprintf(&e.out, "#ifndef %s\n", f.once)
		defer e.out.WriteString("#endif\n")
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
		case "elif", "elifdef", "elifndef", "else", "endif":
			last := len(branches) - 1
			if last < 0 {
				break // there is no #if, which the compiler will report
			}
			// A #line in a branch not taken has no effect, so repeat it after the branch.
			shifted = branches[last].shifted
			if last > 0 || !guardHolds {
				e.included = slices.DeleteFunc(e.included, func(macro string) bool {
					return !slices.Contains(branches[last].included, macro)
				})
			}
			if l.directive == "endif" {
				branches = branches[:last]
			}
		case "define":
			e.definedBy[l.macro()] = f
			if l.macro() == f.guard && len(branches) == 1 {
				e.included = append(e.included, f.guard)
			}
		case "undef":
			e.included = slices.DeleteFunc(e.included, func(macro string) bool { return macro == l.macro() })
		case "pragma":
			if l.argument == "once" {
				text, shifted = "#define "+f.once+"\n", true
				e.included = append(e.included, f.once)
			}
		case "line":
			at = at.after(l.argument)
		case "include":
			if err := e.include(l, path); err != nil {
				return err
			}
			text, shifted = "", true
		}
		if (l.directive == "if" || l.directive == "elif") && hasInclude.MatchString(l.argument) {
			text, shifted = "#"+l.directive+" "+e.answerHasInclude(l.argument, path)+"\n", true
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

var (
	headerName = regexp.MustCompile(`^("[^"]+"|<[^>]+>)`)
	hasInclude = regexp.MustCompile(`__has_include\s*\(\s*("[^"]+"|<[^>]+>)\s*\)`)
)

// include writes what takes the place of an #include in the file at from.
func (e *expander) include(l line, from string) error {
	header := headerName.FindString(l.argument)
	if header == "" {
		e.fail("cannot include %s: name the file itself, not a macro", l.argument)
		return nil
	}
	name := header[1 : len(header)-1]
	path, info, err := e.find(header, from)
	if err != nil && header[0] == '<' {
		e.out.WriteString(l.text)
		return nil
	}
	var f *file
	if err == nil {
		f, err = e.load(path, info)
	}
	switch {
	case err != nil:
		e.fail("cannot include %s: %v", name, err)
	case slices.Contains(e.included, f.once):
	case slices.Contains(e.included, f.guard):
		// The header is left out because it has been included before. A -D option that defines an outer
		// header's guard would have skipped that #include, so the compiler is made to check.
		fmt.Fprintf(&e.out, "#ifndef %s\n", f.guard)
		e.fail("cannot include %s: an option has switched off the header that first included it", name)
		e.out.WriteString("#endif\n")
	case f.open == maxRecursion:
		e.fail("cannot include %s: it includes itself; give it a guard or #pragma once", name)
	default:
		return e.expand(f, path)
	}
	return nil
}

// answerHasInclude settles each __has_include that would look at the user's disk.
func (e *expander) answerHasInclude(condition, from string) string {
	return hasInclude.ReplaceAllStringFunc(condition, func(call string) string {
		header := hasInclude.FindStringSubmatch(call)[1]
		if _, _, err := e.find(header, from); err == nil {
			return "1"
		}
		if header[0] == '"' {
			return "0"
		}
		return call
	})
}

// find locates a header, given with its quotes or brackets.
func (e *expander) find(header, from string) (string, fs.FileInfo, error) {
	// Backslashes come from sources written on Windows.
	name := filepath.FromSlash(strings.ReplaceAll(header[1:len(header)-1], `\`, "/"))
	if filepath.IsAbs(name) {
		if info, err := os.Stat(name); err == nil && info.Mode().IsRegular() {
			return name, info, nil
		}
		return "", nil, errors.New("not found")
	}
	dirs := e.includeDirs
	if header[0] == '"' {
		dir, _ := filepath.Split(from)
		dirs = append([]string{dir}, dirs...)
	}
	var searched []string
	for _, dir := range dirs {
		path := join(dir, name)
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
			return path, info, nil
		}
		searched = append(searched, filepath.Clean(dir))
	}
	return "", nil, fmt.Errorf("not found in %s", strings.Join(searched, ", "))
}

// join is like filepath.Join but keeps "..". After a symbolic link, ".." does not lead back to the
// folder that holds the link.
func join(dir, name string) string {
	if dir == "" || os.IsPathSeparator(dir[len(dir)-1]) {
		return dir + name
	}
	return dir + string(filepath.Separator) + name
}

func (e *expander) load(path string, info fs.FileInfo) (*file, error) {
	for _, f := range e.files {
		if f.info != nil && os.SameFile(f.info, info) {
			return f, nil
		}
	}
	text, err := readFile(path)
	if err != nil {
		return nil, err
	}
	return e.add(path, text, info)
}

func (e *expander) add(path, text string, info fs.FileInfo) (*file, error) {
	text, err := decode(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	f := &file{info: info, lines: splitLines(text)}
	f.guard = guardOf(f.lines)
	if slices.ContainsFunc(f.lines, func(l line) bool { return l.directive == "pragma" && l.argument == "once" }) {
		f.once = "TOFROM_PRAGMA_ONCE_" + strconv.Itoa(len(e.files))
	}
	e.files = append(e.files, f)
	return f, nil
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
