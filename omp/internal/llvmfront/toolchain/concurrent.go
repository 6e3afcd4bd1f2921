package toolchain

// When Flang offloads a do concurrent loop, it makes one device copy of each scalar that is declared outside the loop.
// All iterations share that copy, and it is never copied back to the host. The only exception is a local variable that
// is used nowhere but in the loop. So the result of a reduction is lost, and iterations overwrite each other's
// temporaries. This file refuses such loops.

import (
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

// Statement is a Fortran statement in lower case, without its comment, its strings or its continuations.
type Statement struct {
	At   source.Position
	Text string
}

var (
	concurrentLoop = regexp.MustCompile(`^(?:\w+ *: *)?do *(?:\d+ *)?,? *concurrent *\(`)
	anyLoop        = regexp.MustCompile(`^(?:\w+ *: *)?do(?:$| +[a-z]| *, *| *(?:while|concurrent) *\()`)
	endOfLoop      = regexp.MustCompile(`^(?:\d+ +)?end *do\b`)
	reduceClause   = regexp.MustCompile(`\) *reduce *\(`)
	localClause    = regexp.MustCompile(`\blocal(?:_init)? *\(([^)]*)\)`)
	// definition matches an assignment to a whole variable, perhaps under an if, and the start of a plain do loop.
	definition  = regexp.MustCompile(`^(?:\d+ +)?(?:if *\(.*\) *|(?:\w+ *: *)?do +(?:\d+ +)?)?([a-z]\w*) *=[^=]`)
	declaration = regexp.MustCompile(`^(?:integer|real|double *precision|complex|logical|character|type *\()(?:[^=]*$|.*::)`)
	edgeOfUnit  = regexp.MustCompile(`^(?:end *(?:$|subroutine|function|program|module|procedure)|contains$)`)
	name        = regexp.MustCompile(`[a-z]\w*`)
)

// CheckConcurrentLoops returns an error for the first do concurrent loop that Flang would run wrongly on a device.
func CheckConcurrentLoops(statements []Statement) error {
	for first := 0; first < len(statements); first++ {
		if !concurrentLoop.MatchString(statements[first].Text) {
			continue
		}
		last := endOf(statements, first)
		if err := checkLoop(statements[first:last+1], around(statements, first, last)); err != nil {
			return err
		}
		first = last
	}
	return nil
}

// endOf returns the index of the statement that ends a loop.
func endOf(statements []Statement, first int) int {
	depth := 1
	for i := first + 1; i < len(statements); i++ {
		switch text := statements[i].Text; {
		case anyLoop.MatchString(text):
			depth++
		case endOfLoop.MatchString(text):
			depth--
		}
		if depth == 0 || edgeOfUnit.MatchString(statements[i].Text) {
			return i
		}
	}
	return len(statements) - 1
}

// around returns the statements of the procedure that holds a loop, without the loop itself, which runs from first to
// last.
func around(statements []Statement, first, last int) []Statement {
	start, end := first, last+1
	for start > 0 && !edgeOfUnit.MatchString(statements[start-1].Text) {
		start--
	}
	for end < len(statements) && !edgeOfUnit.MatchString(statements[end].Text) {
		end++
	}
	return slices.Concat(statements[start:first], statements[last+1:end])
}

func checkLoop(loop, others []Statement) error {
	if reduceClause.MatchString(loop[0].Text) {
		return &source.Error{Position: loop[0].At, Reason: "on a device Flang loses the result of do concurrent with reduce; " +
			"write this loop with !$omp target teams loop reduction"}
	}
	private, used := map[string]bool{}, map[string]bool{}
	note := func(names map[string]bool, text string) {
		for _, word := range name.FindAllString(text, -1) {
			names[word] = true
		}
	}
	for _, s := range others {
		if declaration.MatchString(s.Text) && !strings.Contains(s.Text, "save") && !strings.Contains(s.Text, "function") {
			note(private, s.Text)
		} else {
			note(used, s.Text)
		}
	}
	for word := range used {
		delete(private, word)
	}
	for _, s := range loop {
		for _, clause := range localClause.FindAllStringSubmatch(s.Text, -1) {
			note(private, clause[1])
		}
		if declaration.MatchString(s.Text) { // a declaration in a block construct
			note(private, s.Text)
		} else if match := definition.FindStringSubmatch(s.Text); match != nil && !private[match[1]] {
			return &source.Error{Position: s.At, Reason: "on a device Flang lets the iterations of do concurrent share " + match[1] +
				", and loses its value; add local(" + match[1] + ") to the loop, or write it with !$omp target"}
		}
	}
	return nil
}
