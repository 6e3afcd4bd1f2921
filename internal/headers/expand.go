package headers

import (
	"errors"
	"fmt"
	"strings"
)

var errTooLarge = errors.New("the source and its headers are too large")

// An expander writes the result once, from beginning to end.
type expander struct {
	*finder
	limits
	out     strings.Builder
	macros  macroTable
	guards  guardTable
	tooDeep bool // an #include was refused because of limits.depth
}

func newExpander(files *finder, limits limits, numbered map[string]bool) *expander {
	e := &expander{finder: files, limits: limits, macros: newMacroTable(files.Options, numbered), guards: newGuardTable()}
	for name, history := range e.macros.history {
		if history[0].text != "" {
			e.guards.define(name)
		}
	}
	return e
}

// expand writes the file f with its headers in place. here is where f was found.
func (e *expander) expand(f *file, here place) error {
	f.open++
	defer func() { f.open-- }()

	if f.once != "" {
		fmt.Fprintf(&e.out, "#ifndef %s\n", f.once)
		c, b := &conditional{before: e.guards.sure}, &branch{test: test{macro: f.once}, guard: true}
		e.guards.test(c, b.test)
		e.enterBranch(c, b)
		defer func() {
			e.leaveBranch(c)
			e.guards.end(c)
			e.out.WriteString("#endif\n")
		}()
	}
	var open []*conditional
	at := position{here.path, 1}
	e.mark(at)
	for i := 0; i < len(f.lines); i++ {
		l := f.lines[i]
		start := at
		at.line += strings.Count(l.text, "\n")
		text, shifted := l.text, false
		if strings.Contains(l.argument, "__has_include") {
			if answered := e.answerHasInclude(l, here); answered != l.argument {
				text, shifted = "#"+l.directive+" "+answered+"\n", true
			}
		}
		switch l.directive {
		case "if", "ifdef", "ifndef":
			open = append(open, &conditional{before: e.guards.sure})
		case "elif", "elifdef", "elifndef", "else", "endif":
			last := len(open) - 1
			if last < 0 {
				break // there is no #if, which the compiler will report
			}
			// A #line in a branch not taken has no effect, so repeat it after the branch.
			shifted = shifted || open[last].shifted
			e.leaveBranch(open[last])
			if l.directive == "endif" {
				e.guards.end(open[last])
				open = open[:last]
			}
		case "define":
			if numbering := e.macros.define(l.argument); numbering != "" {
				text, shifted = text+numbering, true
			}
			e.guards.define(l.macro())
		case "undef":
			e.macros.undefine(l.macro())
			e.guards.undefine(l.macro())
		case "pragma":
			if l.isOnce() {
				text, shifted = "#define "+f.once+"\n", true
				e.guards.define(f.once)
			}
		case "line":
			at = at.after(l.argument)
		case "import", "embed":
			e.fail("cannot include %s: #%s is not supported; use #include", l.argument, l.directive)
			text, shifted = "", true
		case "include", "include_next":
			if err := e.include(l.argument, search{here, l.directive == "include_next"}, position{at.name, at.line - 1}); err != nil {
				return err
			}
			text, shifted = "", true
		}
		if l.onceCall != "" && e.refuseOnce(l.onceCall) {
			shifted = true
		}
		if l.restores != "" {
			// The macro may now be defined or not, whatever its guard has done.
			e.macros.restored[l.restores] = true
			e.guards.define(l.restores)
			e.guards.undefine(l.restores)
		}
		e.out.WriteString(text)
		if b := l.branch; b != nil && !e.beginBranch(open[len(open)-1], l, start) {
			for ; i+1 < b.end; i++ {
				at.line += strings.Count(f.lines[i+1].text, "\n")
			}
			shifted = true
		}
		if shifted {
			e.mark(at)
			for _, c := range open {
				c.shifted = true
			}
		}
	}
	if e.out.Len() > e.size {
		return fmt.Errorf("%s: %w: they come to more than %d MiB", here.path, errTooLarge, e.size>>20)
	}
	return nil
}

// beginBranch enters the branch that the line l begins. If the branch is to be left out, it writes
// the #error that takes its place, and returns false.
func (e *expander) beginBranch(c *conditional, l line, at position) bool {
	b := l.branch
	possible := e.guards.test(c, b.test)
	c.exhausted = c.exhausted || l.directive == "else"
	switch {
	case !possible && b.worthOmitting():
		e.mark(at)
		e.fail("cannot include this part of %s: %s", at.name, switchedOff)
	case b.guard && b.worthOmitting() && e.guards.copies[b.test.macro] >= e.copies:
		e.mark(at)
		e.fail("cannot include %s: %s", at.name, tooManyCopies)
	default:
		e.enterBranch(c, b)
		return true
	}
	return false
}

func (e *expander) enterBranch(c *conditional, b *branch) {
	e.guards.enter(c, b)
	e.macros.enterBranch()
}

func (e *expander) leaveBranch(c *conditional) {
	if c.current != nil {
		e.macros.leaveBranch()
	}
	e.guards.leave(c)
}

// These are the reasons given in an #error that replaces omitted code, in case the compiler does need that code.
const (
	switchedOff   = "a predefined macro has switched off the header that first included it"
	tooManyCopies = "it is included under too many different conditions; include it once outside any #if"
)

func (e *expander) fail(format string, args ...any) {
	fmt.Fprintf(&e.out, "#error %s\n", quote(fmt.Sprintf(format, args...)))
}

func (e *expander) mark(at position) {
	fmt.Fprintf(&e.out, "#line %d %s\n", at.line, quote(at.name))
}
