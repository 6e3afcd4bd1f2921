package hostir

import (
	"iter"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

var (
	updateCall  = regexp.MustCompile(`@__tgt_target_data_update_\w*mapper\(ptr @([^,]+), .*, ptr @(\.offload_maptypes[.\d]*), ptr @(\.offload_mapnames[.\d]*),`)
	mapType     = regexp.MustCompile(`i64 (-?\d+)`)
	reference   = regexp.MustCompile(`ptr @([^ ,\]]+)`)
	stringValue = regexp.MustCompile(` c(".*")`)
	parentheses = regexp.MustCompile(`\([^()]*\)`)
	// notOfSection matches text whose colons do not separate the parts of an array section: an innermost pair of
	// parentheses or brackets, the :: of a qualified name, and the ?...: of a conditional expression.
	notOfSection = regexp.MustCompile(`\([^()]*\)|\[[^\[\]]*\]|::|\?[^?:]*:`)
)

// CheckStrides refuses an array section in target update that is not contiguous, if the compiler passes it to the
// runtime as if it were. Clang does so if the list item has one section and its stride is not a constant. Flang always
// does so, and such sections are recognized by their text; see isRow.
func (m *Module) CheckStrides() error {
	const nonContiguous = 0x100000000000
	for call := range m.updates() {
		types, names := mapType.FindAllStringSubmatch(m.lineOf(call[2]), -1), reference.FindAllStringSubmatch(m.lineOf(call[3]), -1)
		for i := range min(len(types), len(names)) {
			flags, _ := strconv.ParseInt(types[i][1], 10, 64)
			fields := m.fieldsOf(names[i][1])
			if item := fields[2]; isRow(item) {
				return &source.Error{Position: m.positionOf(call[1]), Reason: "Flang 22 would update other elements than those of " + item +
					", which is not contiguous; update the whole array or whole columns, or pass the section to an assumed-shape dummy and update that"}
			}
			if item := fields[1]; flags&nonContiguous == 0 && hasStride(item) {
				return &source.Error{Position: m.positionOf(call[1]), Reason: "Clang ignores the stride of " + item + ", as it is not a constant; " +
					"write a number, or copy the elements with omp_target_memcpy_rect"}
			}
		}
	}
	return nil
}

// updates yields the matches of updateCall.
func (m *Module) updates() iter.Seq[[]string] {
	return func(yield func([]string) bool) {
		for _, line := range m.lines {
			if !strings.Contains(line, "@__tgt_target_data_update_") {
				continue
			}
			if call := updateCall.FindStringSubmatch(line); call != nil && !yield(call) {
				return
			}
		}
	}
}

func (m *Module) lineOf(symbol string) string {
	if g := m.globals[symbol]; g != nil {
		return m.lines[g.line]
	}
	return ""
}

// fieldsOf splits the string constant with the given symbol, such as ";file;function;line;column;;", at its semicolons.
// It returns at least four fields.
func (m *Module) fieldsOf(symbol string) []string {
	var value string
	if match := stringValue.FindStringSubmatch(m.lineOf(symbol)); match != nil {
		value = unquote(match[1])
	}
	return strings.Split(value+";;;", ";")
}

// positionOf returns the source position that the ident_t with the given symbol holds.
func (m *Module) positionOf(ident string) source.Position {
	match := reference.FindStringSubmatch(m.lineOf(ident))
	if match == nil {
		return source.Position{}
	}
	fields := m.fieldsOf(match[1])
	line, _ := strconv.Atoi(fields[3])
	return source.Position{File: fields[1], Line: line}
}

// subscripts returns the final subscript list of a Fortran list item, with nested parentheses replaced by "_". For
// x(1)%a(f(i), 2:n) it returns "f_" and " 2:n".
func subscripts(item string) []string {
	inside, closed := strings.CutSuffix(item, ")")
	if !closed {
		return nil
	}
	for before := ""; before != inside; {
		before, inside = inside, parentheses.ReplaceAllString(inside, "_")
	}
	return strings.Split(inside[strings.LastIndexByte(inside, '(')+1:], ",")
}

// singleSubscripts tells which of the subscripts that end a Fortran list item are not ranges.
func singleSubscripts(item string) (single []bool) {
	for _, subscript := range subscripts(item) {
		single = append(single, !strings.Contains(subscript, ":"))
	}
	return single
}

// isRow reports whether a Fortran list item has a single subscript before a range, as a(i, :) does. Such a section is
// not contiguous in general, since Fortran stores arrays by columns.
func isRow(item string) bool {
	single := singleSubscripts(item)
	first := slices.Index(single, true)
	return first >= 0 && slices.Contains(single[first:], false)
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
