package kmpc

// The compilers emit the same IR for some directives that make different promises, such as loop and simd. This file
// tells them apart by reading the directive in the source file. It trusts only a directive whose words it all knows,
// since any other word may be a macro that expands to anything.

import (
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

// spelling maps each word of a loop's directive to the parenthesized text that follows it, or to "". For "for
// schedule(static)" it is {"for": "", "schedule": "(static)"}. It is nil if the directive could not be read in full.
type spelling map[string]string

var (
	cPrefix         = regexp.MustCompile(`^\s*#\s*pragma\s+omp\s`)
	cFiller         = regexp.MustCompile(`\\\r?\n|(?s:/\*.*?\*/)|//.*`)
	fortranPrefix   = regexp.MustCompile(`^(?:\s*!|[c*])\$omp\s`)
	fortranComment  = regexp.MustCompile(`!.*`)
	fortranSentinel = regexp.MustCompile(`(?m)^(?:\s*!|[c*])\$omp&?`)
	concurrentDo    = regexp.MustCompile(`^\s*(?:\d+\s+)?(?:\w+\s*:\s*)?do\s*(?:\d+\s*)?,?\s*concurrent\s*\(`)
	word            = regexp.MustCompile(`^[\s,&]*(\w*)\s*`)
)

// loopWords are the names of the directives that make loops, and of their clauses.
var loopWords = strings.Fields(`target teams distribute parallel for do simd loop aligned allocate bind collapse copyin default
	defaultmap depend device dist_schedule firstprivate has_device_addr if in_reduction is_device_ptr lastprivate linear map nontemporal
	nowait num_teams num_threads order ordered private proc_bind reduction safelen schedule shared simdlen thread_limit uses_allocators`)

// spellingAt reads the loop directive at the source position of instruction i.
func (r *rewriter) spellingAt(i *llvm.Instruction) spelling {
	return readDirective(r.textAt(i), r.fortran)
}

// textAt returns the source line of instruction i, with the lines that may continue a directive there.
func (r *rewriter) textAt(i *llvm.Instruction) string {
	place := i.Source()
	if r.directive == nil || place.Line == 0 {
		return ""
	}
	return r.directive(place)
}

func readDirective(text string, fortran bool) spelling {
	if !fortran {
		if prefix := cPrefix.FindString(text); prefix != "" {
			line, _, _ := strings.Cut(cFiller.ReplaceAllString(text[len(prefix):], " "), "\n")
			return readWords(line)
		}
		return nil
	}
	switch text = strings.ToLower(text); {
	case concurrentDo.MatchString(text):
		return spelling{"do": "", "order": "concurrent"}
	case !fortranPrefix.MatchString(text):
		return nil
	}
	lines := fortranComment.ReplaceAllString(fortranSentinel.ReplaceAllString(text, " "), "")
	// The directive continues after a comment or an empty line, so the text is incomplete.
	if strings.HasSuffix(strings.TrimSpace(lines), "&") {
		return nil
	}
	return readWords(lines)
}

func readWords(text string) spelling {
	s := spelling{}
	for {
		match := word.FindStringSubmatch(text)
		name, end := match[1], 0
		if text = text[len(match[0]):]; name == "" && text == "" {
			return s
		}
		for depth := 0; strings.HasPrefix(text, "(") && (end == 0 || depth > 0); end++ {
			switch {
			case end == len(text):
				return nil
			case text[end] == '(':
				depth++
			case text[end] == ')':
				depth--
			}
		}
		if !slices.Contains(loopWords, name) {
			return nil
		}
		s[name], text = text[:end], text[end:]
	}
}

func (s spelling) has(name string) bool {
	_, present := s[name]
	return present
}

// isConcurrent reports whether the loop's iterations are certain to be independent.
func (s spelling) isConcurrent() bool {
	return s.has("loop") || strings.Contains(s["order"], "concurrent")
}

var otherSchedule = regexp.MustCompile(`\b(?:dynamic|guided|auto|runtime)\b`)

// rulesOutBlocks reports whether the directive is certain not to have schedule(static).
func (s spelling) rulesOutBlocks() bool {
	return (s.has("for") || s.has("do") || s.isConcurrent()) && (!s.has("schedule") || otherSchedule.MatchString(s["schedule"]))
}
