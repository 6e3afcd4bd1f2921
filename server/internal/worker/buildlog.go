package worker

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var (
	lineDirective = regexp.MustCompile(`^\s*#\s*(?:line\s+)?(\d+)(?:\s+"(.*)")?`)
	// physicalPlace is how Oclgrind, which ignores #line in its log, names a line of the source.
	physicalPlace = regexp.MustCompile(`(?m)^input\.cl:(\d+):`)
)

// applyLineDirectives rewrites the places in a compiler's log to those that the source's #line directives give.
func applyLineDirectives(log, source string) string {
	type place struct {
		file string
		line int
	}
	var places []place
	return physicalPlace.ReplaceAllStringFunc(log, func(match string) string {
		if places == nil {
			next := place{"input.cl", 1}
			for text := range strings.Lines(source) {
				places = append(places, next)
				next.line++
				if m := lineDirective.FindStringSubmatch(text); m != nil {
					next.line, _ = strconv.Atoi(m[1])
					if m[2] != "" {
						next.file = m[2]
					}
				}
			}
		}
		n, err := strconv.Atoi(physicalPlace.FindStringSubmatch(match)[1])
		if err != nil || n < 1 || n > len(places) {
			return match
		}
		return fmt.Sprintf("%s:%d:", places[n-1].file, places[n-1].line)
	})
}
