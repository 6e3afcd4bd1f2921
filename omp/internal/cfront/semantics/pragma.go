package semantics

// This file holds the pragmas, other than OpenMP's, that change what C means.

import (
	"slices"
	"sort"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/cfront/ctoken"
	"github.com/tofrom-dev/tofrom/omp/internal/cfront/syntax"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// packing is the state of the layout pragmas from an offset in the file up to the next such pragma.
type packing struct {
	offset  int
	limit   int64  // the greatest alignment of a member; 0 for none
	foreign string // the text of an active pragma that asks for a layout that a device cannot have
}

func pragmaWords(line syntax.Line) (words []string) {
	for _, t := range ctoken.Scan(line.Pragma) {
		if t.Kind != ctoken.Punctuator || t.Text == "=" {
			words = append(words, t.Text)
		}
	}
	return words
}

func readPacking(file *syntax.File) []packing {
	all := []packing{{}}
	var stack packStack
	for _, line := range file.Lines {
		if !strings.HasPrefix(line.Pragma, "pack") && !strings.HasPrefix(line.Pragma, "scalar_storage_order") &&
			!strings.HasPrefix(line.Pragma, "ms_struct") {
			continue
		}
		next, words := all[len(all)-1], pragmaWords(line)
		switch {
		case words[0] == "pack":
			next.limit = stack.apply(next.limit, words[1:])
		case slices.Contains(words, "big"), slices.Contains(words, "on"):
			next.foreign = line.Pragma
		default:
			next.foreign = ""
		}
		next.offset = line.Start
		all = append(all, next)
	}
	return all
}

// packStack holds what #pragma pack(push) saved.
type packStack []struct {
	label string
	limit int64
}

// apply returns the limit after a #pragma pack with some arguments.
func (s *packStack) apply(limit int64, arguments []string) int64 {
	if len(arguments) == 0 {
		return 0
	}
	label, next := "", limit
	for i, word := range arguments {
		if n, err := strconv.ParseInt(word, 0, 64); err == nil {
			next = n
		} else if i > 0 {
			label = word
		}
	}
	switch arguments[0] {
	case "push":
		*s = append(*s, packStack{{label, limit}}...)
	case "pop":
		for i, saved := range slices.Backward(*s) {
			if label == "" || saved.label == label {
				*s = (*s)[:i]
				return saved.limit
			}
		}
	}
	return next
}

func (c *Checker) packingAt(offset int) packing {
	return c.packing[sort.Search(len(c.packing), func(i int) bool { return c.packing[i].offset > offset })-1]
}

// readPragmas applies the pragmas that are treated as affecting the whole file.
func (m *Module) readPragmas() {
	for _, line := range m.Unit.File.Lines {
		if line.Pragma == "" || strings.HasPrefix(line.Pragma, "omp") {
			continue
		}
		words := pragmaWords(line)
		starts := func(prefix ...string) bool {
			return len(words) >= len(prefix) && slices.Equal(words[:len(prefix)], prefix)
		}
		switch {
		case starts("GCC", "optimize"):
			if refused := m.dialect.applyOptimization(strings.Join(words[2:], " ")); refused != "" {
				m.fail(line.Start, "%s cannot be used in a file with target regions", refused)
			}
		case starts("STDC", "FP_CONTRACT", "OFF"), starts("STDC", "FENV_ACCESS", "ON"), starts("clang", "fp"), starts("float_control"):
			m.dialect.Math = ir.Math{}
		case starts("STDC", "FLOAT_CONST_DECIMAL64", "ON"), starts("STDC", "FENV_ROUND"):
			m.fail(line.Start, "#pragma %s cannot be used in a file with target regions", line.Pragma)
		case starts("weak") && len(words) == 2:
			m.weak[words[1]] = true
		case starts("weak") && len(words) == 4:
			m.weak[words[1]], m.aliases[words[1]] = true, words[3]
		case starts("redefine_extname") && len(words) == 3:
			m.renamed[words[1]] = words[2]
		}
	}
}
