package headers

import (
	"fmt"
	"regexp"
	"slices"
)

var headerName = regexp.MustCompile(`^("[^"]+"|<[^>]+>)`)

// include writes what takes the place of an #include at a position.
func (e *expander) include(argument string, s search, at position) error {
	if header := headerName.FindString(argument); header != "" {
		return e.includeHeader(header, s)
	}
	choices, err := e.macros.choices(argument)
	if err != nil {
		e.fail("cannot include %s: %v", argument, err)
		return nil
	}
	usable := func(c choice) bool {
		if c.header == "" {
			return false
		}
		_, err := e.find(c.header, s)
		return err == nil || e.leftToDriver(c.header)
	}
	// Usually one choice is usable and the others are errors. Its header is then written after the
	// branches, where its guard and its macros count as sure to be defined.
	first := slices.IndexFunc(choices, usable)
	onlyOne := first >= 0 && !slices.ContainsFunc(choices[first+1:], usable)

	branches := &conditional{before: e.guards.sure}
	for i, c := range choices {
		keyword := "#elif"
		if i == 0 {
			keyword = "#if"
		}
		fmt.Fprintf(&e.out, "%s %s\n", keyword, c.condition)
		e.mark(at)
		switch {
		case c.header == "":
			e.fail("cannot include %s: it expands to %.200s, which is no file name in quotes or brackets", argument, c.expansion)
		case !onlyOne || i != first:
			e.guards.test(branches, test{})
			e.enterBranch(branches, &branch{})
			if err := e.includeHeader(c.header, s); err != nil {
				return err
			}
			e.leaveBranch(branches)
		}
	}
	e.guards.end(branches)
	e.out.WriteString("#else\n")
	e.mark(at)
	e.fail("cannot include %s: it uses a macro that the device's compiler defines; choose the header with #if", argument)
	e.out.WriteString("#endif\n")
	if onlyOne {
		e.mark(at)
		return e.includeHeader(choices[first].header, s)
	}
	return nil
}

// leftToDriver reports whether the driver gets to look for a header that is not on the user's disk.
func (e *expander) leftToDriver(header string) bool { return header[0] == '<' && !e.SelfContained }

// includeHeader writes a header, given with its quotes or brackets, or else the reason why it cannot.
func (e *expander) includeHeader(header string, s search) error {
	name := header[1 : len(header)-1]
	found, err := e.find(header, s)
	if err != nil && e.leftToDriver(header) {
		fmt.Fprintf(&e.out, "#include %s\n", header)
		return nil
	}
	var f *file
	if err == nil {
		f, err = e.load(found)
	}
	switch {
	case err != nil:
		e.fail("cannot include %s: %v", name, err)
	case !f.balanced:
		// Once in place, such a header could pair up with the lines around it.
		e.fail("cannot include %s: its #if and #endif lines do not pair up", name)
	case e.guards.isSure(f.once):
		e.omit(name, f.once, switchedOff)
	case e.guards.isSure(f.guard):
		e.omit(name, f.guard, switchedOff)
	case e.guards.copies[f.once] >= e.copies:
		e.omit(name, f.once, tooManyCopies)
	case e.guards.copies[f.guard] >= e.copies:
		e.omit(name, f.guard, tooManyCopies)
	case f.open >= e.depth:
		e.tooDeep = true
		e.fail("cannot include %s: it includes itself more than %d deep; give it a guard or #pragma once", name, e.depth)
	default:
		return e.expand(f, found)
	}
	return nil
}

// omit leaves out a header, and makes the compiler check that its guard would have skipped it.
func (e *expander) omit(name, guard, reason string) {
	fmt.Fprintf(&e.out, "#ifndef %s\n", guard)
	e.fail("cannot include %s: %s", name, reason)
	e.out.WriteString("#endif\n")
	e.guards.learn(guard)
}
