package hostir

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

var (
	updateCall  = regexp.MustCompile(`@__tgt_target_data_update_\w*mapper\(ptr @([^,]+), .*, ptr @(\.offload_maptypes[.\d]*), ptr @(\.offload_mapnames[.\d]*),`)
	mapType     = regexp.MustCompile(`i64 (-?\d+)`)
	reference   = regexp.MustCompile(`ptr @([^ ,\]]+)`)
	stringValue = regexp.MustCompile(` c(".*")`)
	// notOfSection matches the innermost brackets, and the colons of a qualified name or of a conditional.
	notOfSection = regexp.MustCompile(`\([^()]*\)|\[[^\[\]]*\]|::|\?[^?:]*:`)
)

// CheckStrides refuses a section of target update whose stride Clang has dropped. It does so, without a word, if the
// list item has one section and its stride is not a constant.
func (m *Module) CheckStrides() error {
	const nonContiguous = 0x100000000000
	for _, line := range m.lines {
		if !strings.Contains(line, "@__tgt_target_data_update_") {
			continue
		}
		call := updateCall.FindStringSubmatch(line)
		if call == nil {
			continue
		}
		types, names := mapType.FindAllStringSubmatch(m.lineOf(call[2]), -1), reference.FindAllStringSubmatch(m.lineOf(call[3]), -1)
		for i := range min(len(types), len(names)) {
			flags, _ := strconv.ParseInt(types[i][1], 10, 64)
			if item := m.fieldsOf(names[i][1])[1]; flags&nonContiguous == 0 && hasStride(item) {
				return &source.Error{Position: m.positionOf(call[1]), Reason: "Clang ignores the stride of " + item + ", as it is not a constant; " +
					"write a number, or copy the elements with omp_target_memcpy_rect"}
			}
		}
	}
	return nil
}

func (m *Module) lineOf(symbol string) string {
	if g := m.globals[symbol]; g != nil {
		return m.lines[g.line]
	}
	return ""
}

// fieldsOf splits a string such as ";file;function;line;column;;". It returns four fields at least.
func (m *Module) fieldsOf(symbol string) []string {
	var value string
	if match := stringValue.FindStringSubmatch(m.lineOf(symbol)); match != nil {
		value = unquote(match[1])
	}
	return strings.Split(value+";;;", ";")
}

// positionOf returns the place in an ident_t.
func (m *Module) positionOf(ident string) source.Position {
	match := reference.FindStringSubmatch(m.lineOf(ident))
	if match == nil {
		return source.Position{}
	}
	fields := m.fieldsOf(match[1])
	line, _ := strconv.Atoi(fields[3])
	return source.Position{File: fields[1], Line: line}
}

// hasStride reports whether a list item ends in a section with another stride than 1.
func hasStride(item string) bool {
	inside, closed := strings.CutSuffix(item, "]")
	for before := ""; before != inside; {
		before, inside = inside, notOfSection.ReplaceAllString(inside, "_")
	}
	parts := strings.Split(inside[strings.LastIndexByte(inside, '[')+1:], ":")
	return closed && len(parts) == 3 && parts[2] != "" && parts[2] != "1"
}
