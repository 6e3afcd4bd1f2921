package omp_test

import (
	"cmp"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/omp"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

var raisedComment = regexp.MustCompile(`(?://|!) Raised: (.*)`)

// TestRaisedForms checks what the results of TestPrograms cannot show: that constructs reach lowering in the forms that
// are fast on a GPU, and only where those are safe. The line before each region says "Raised:", and then what describe
// should return.
func TestRaisedForms(t *testing.T) {
	prefix := testbed.Installation(t)
	for path, language := range map[string]omp.Language{
		"testdata/cpp/array_reductions.cpp": omp.CPP, "testdata/fortran/array_reduction_clause.f90": omp.Fortran,
		"testdata/cpp/inner_loops.cpp": omp.CPP, "testdata/fortran/inner_loops.f90": omp.Fortran,
		"testdata/raised/launches.cpp": omp.CPP, "testdata/raised/launches.f90": omp.Fortran,
	} {
		t.Run(strings.TrimPrefix(path, "testdata/"), func(t *testing.T) {
			t.Parallel()
			needTools(t, language)
			contents, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			args, folder := []string{path, "-O2"}, t.TempDir()
			if language == omp.Fortran {
				args = append(args, "-J", folder, "-stdpar")
			}
			var output strings.Builder
			module, err := omp.Compiler{Language: language, Prefix: prefix, Stdout: &output, Stderr: &output}.DeviceCode(t.Context(), folder, args...)
			if err != nil {
				t.Fatalf("%v\n%s", err, &output)
			}
			if want := len(raisedComment.FindAll(contents, -1)); len(module.Regions) != want {
				t.Errorf("got %d regions, want %d", len(module.Regions), want)
			}
			lines := strings.Split(string(contents), "\n")
			for _, region := range module.Regions {
				if got, want := describe(region), raisedComment.FindStringSubmatch(lines[region.At.Line-2]); want == nil || got != want[1] {
					t.Errorf("%v: got %s", region.At, got)
				}
			}
		})
	}
}

// describe lists a region's loops, reductions, locks, fences, atomic sums and uses of the heap.
func describe(region *ir.Region) string {
	var parts []string
	isKnown := hostKnowledge(region)
	ir.Visitor{
		Stmt: func(s *ir.Stmt) {
			switch c := s.Construct; {
			case c == nil:
			case c.Name == "loop":
				parts = append(parts, describeLoop(s, isKnown))
			case c.Name == "reduce":
				parts = append(parts, describeReduction(c, isKnown))
			case c.Name == "critical", c.Name == "atomic":
				parts = append(parts, c.Name)
			}
		},
		Expr: func(e *ir.Expr) {
			if e.Op == ir.OpBuiltin && (e.Text == "tf_flush" || strings.HasPrefix(e.Text, "tf_modify_")) {
				parts = append(parts, strings.TrimPrefix(e.Text, "tf_"))
			}
			if e.Op == ir.OpCall && (strings.Contains(e.Text, "rt_new") || strings.Contains(e.Text, "rt_borrow")) {
				parts = append(parts, "heap")
			}
		},
	}.Stmts(region.Body...)
	return cmp.Or(strings.Join(parts, " "), "nothing")
}

// describeLoop gives a loop's flags and its numbers of levels and of partial results. It adds "unknown" if the host
// cannot count the iterations, and "carries" if they may run at once but assign to a variable outside the loop.
func describeLoop(loop *ir.Stmt, isKnown func(*ir.Expr) bool) string {
	c, nest, uses := loop.Construct, loop.Construct.Nest, ir.UsesIn(loop.Body)
	isCarried := func(v *ir.Var) bool { return uses.Assigned[v.ID] && c.Datum(v) == nil }
	var words []string
	for _, flag := range []struct {
		word    string
		applies bool
	}{
		{"teams", nest.Teams}, {"threads", nest.Threads}, {"vector", nest.Vector}, {"concurrent", nest.Concurrent}, {"blocked", nest.Blocked},
		{fmt.Sprint("levels=", len(nest.Levels)), len(nest.Levels) > 1},
		{fmt.Sprint("partials=", len(c.Data)), len(c.Data) > 0},
		{"unknown", slices.ContainsFunc(nest.Levels, func(l *ir.Level) bool { return !isKnown(l.Count) })},
		{"carries", !nest.Threads && (nest.Vector || nest.Concurrent) && slices.ContainsFunc(ir.Free(loop.Body), isCarried)},
	} {
		if flag.applies {
			words = append(words, flag.word)
		}
	}
	return "loop(" + strings.Join(words, " ") + ")"
}

// describeReduction gives the bytes of each item's element, and for an array its length: n if the host can compute it.
func describeReduction(c *ir.Construct, isKnown func(*ir.Expr) bool) string {
	words := []string{c.Argument}
	for _, d := range c.Data {
		word := fmt.Sprint(d.Reducer.Out.Type.Size)
		switch n, fixed := d.Count.Constant(); {
		case fixed && n == 1:
		case fixed:
			word += fmt.Sprint("x", n)
		case isKnown(d.Count):
			word += "xn"
		default:
			word += "x?"
		}
		words = append(words, word)
	}
	return "reduce(" + strings.Join(words, " ") + ")"
}

// hostKnowledge returns the test whether an expression depends only on the integers that the host passes by value.
func hostKnowledge(region *ir.Region) (isKnown func(*ir.Expr) bool) {
	values, uses := map[*ir.Var]*ir.Expr{}, ir.UsesIn(region.Body)
	for _, c := range region.Captures {
		if c.Passing == ir.ByValue {
			values[c.Var] = ir.Number(0)
		}
	}
	ir.Visitor{Stmt: func(s *ir.Stmt) {
		if s.Kind == ir.Declare {
			values[s.Var] = s.Expr
		}
	}}.Stmts(region.Body...)
	return func(whole *ir.Expr) bool {
		return !whole.Any(func(e *ir.Expr) bool {
			return !e.Type.IsInteger() || e.Op == ir.OpCall || e.Op == ir.OpVar && (values[e.Var] == nil || uses.MayChange(e.Var) || !isKnown(values[e.Var]))
		})
	}
}
