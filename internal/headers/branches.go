package headers

import (
	"regexp"
	"strings"
)

// A branch is the lines from an #if, #elif or #else to the matching #elif, #else or #endif.
type branch struct {
	test     test
	end      int  // the index of the line that ends it; 0 if there is none
	size     int  // in bytes
	includes bool // it holds an #include
	guard    bool // it is an include guard: it begins with #ifndef X, and defines X
}

// worthOmitting reports whether leaving the branch out saves more than the #error in its place costs.
func (b *branch) worthOmitting() bool { return b.end > 0 && (b.includes || b.guard && b.size > 200) }

// A test is a condition that asks only whether one macro is defined. For any other condition, macro is empty.
type test struct {
	macro   string
	defined bool // whether the branch is taken if the macro is defined, or if it is not
}

var definedTest = regexp.MustCompile(`^[(\s]*(!?)[(\s]*defined[(\s]+([^()\s]+)[)\s]*$`)

func testOf(l line) test {
	switch l.directive {
	case "ifdef", "elifdef":
		return test{l.macro(), true}
	case "ifndef", "elifndef":
		return test{l.macro(), false}
	}
	if m := definedTest.FindStringSubmatch(l.argument); m != nil && l.directive != "else" && leadingWord(m[2]) == m[2] {
		return test{m[2], m[1] == ""}
	}
	return test{}
}

// findBranches gives each #if, #elif and #else its branch, and reports whether they all pair up
// with an #endif.
func findBranches(lines []line) (balanced bool) {
	var open []*branch
	balanced = true
	for i, l := range lines {
		switch l.directive {
		case "elif", "elifdef", "elifndef", "else", "endif":
			if len(open) == 0 {
				balanced = false
				continue
			}
			open[len(open)-1].end, open = i, open[:len(open)-1]
			if l.directive == "endif" {
				continue
			}
			fallthrough
		case "if", "ifdef", "ifndef":
			lines[i].branch = &branch{test: testOf(l)}
			open = append(open, lines[i].branch)
			continue
		case "define":
			if last := len(open) - 1; last >= 0 && open[last].test == (test{l.macro(), false}) && looksLikeGuard(l) {
				open[last].guard = true
			}
		}
		for _, b := range open {
			b.size += len(l.text)
			b.includes = b.includes || strings.HasPrefix(l.directive, "include")
		}
	}
	return balanced && len(open) == 0
}

var compilerMacro = regexp.MustCompile(`^(cl_|__opencl|__OPENCL|__[a-z]+$)`)

// looksLikeGuard reports whether a #define looks like that of an include guard, rather than one that supplies a macro
// which some compilers lack, such as M_PI or __global. The compiler is assumed never to define a guard's macro itself.
func looksLikeGuard(define line) bool {
	value := strings.TrimSpace(define.argument[len(define.macro()):])
	return (value == "" || value == "1") && !compilerMacro.MatchString(define.macro())
}

// wholeGuard returns the branch that holds all of a file's code, if that branch begins with #ifndef X and defines X.
// Otherwise it returns nil. Such a branch counts as an include guard even if looksLikeGuard would reject its #define.
func wholeGuard(lines []line) *branch {
	var found *branch
	defines := false
	for i, l := range lines {
		switch {
		case l.blank || l.isOnce():
		case found == nil:
			if found = l.branch; found == nil || found.test.macro == "" || found.test.defined {
				return nil
			}
		case i > found.end || i == found.end && l.directive != "endif":
			return nil
		case l.directive == "define" && l.macro() == found.test.macro:
			defines = true
		}
	}
	if !defines {
		return nil
	}
	return found
}
