package kernelsource

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var (
	lineDirective = regexp.MustCompile(`^\s*#\s*(?:line\s+)?(\d+)(?:\s+"(.*)")?`)
	// physicalPlace matches how Oclgrind and NVIDIA name a line of the source. Their logs ignore #line.
	physicalPlace = regexp.MustCompile(`(?m)^(?:input\.cl|<kernel>):(\d+):`)
	// noise matches what NVIDIA's compiler says of every program, even under -w. No source can avoid it.
	noise = regexp.MustCompile(`(?m)^(?:\(\): Warning: Function \S+ is a kernel, so overriding noinline attribute\..*` +
		`|Deprecated data layout, must be:\n\d+-bit: .*)\n?`)
)

// WithoutNoise removes the lines of a log that say nothing about the program. If only space is left, it returns "".
func WithoutNoise(log string) string {
	if log = noise.ReplaceAllString(log, ""); strings.TrimSpace(log) == "" {
		return ""
	}
	return log
}

// CorrectLog makes a compiler's log name the files and lines that the source's #line directives
// give. The log of a compiler that obeys those directives itself is returned unchanged.
func (s *Source) CorrectLog(log string) string {
	type place struct {
		file string
		line int
	}
	var places []place // of each line of the text, worked out at the first match
	return physicalPlace.ReplaceAllStringFunc(log, func(match string) string {
		if places == nil {
			next := place{"input.cl", 1}
			for text := range strings.Lines(s.text) {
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
