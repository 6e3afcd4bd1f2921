package hostir

// Flang 22 finds the first element of a section in an array without a fixed shape as
//
//	(... (k × extent₁ + j) × extent₀ + i)
//
// but takes the extent for 1 where the section has a single subscript. So a(:, j, k) and a(i, j) would stand for other
// elements. This file puts in the extent from the array's descriptor, or else refuses the section.

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

var (
	flatOffset = regexp.MustCompile(`^getelementptr inbounds [^\[].*, ptr ` + operandPattern + `, i64 ([^ ,]+)(?:, !|$)`)
	slotIndex  = regexp.MustCompile(`^getelementptr inbounds \[(\d+) x ptr\], .*, i32 0, i32 (\d+)`)
	namesList  = regexp.MustCompile(`@(\.offload_mapnames[.\d]*)`)
	arithmetic = regexp.MustCompile(`^(add|mul) i64 ([^,]+), ([^,]+)`)
)

// CorrectOffsets makes each section of a Fortran array begin at the right element. It must come before CompleteCalls.
func (m *Module) CorrectOffsets() error {
	start, concerned := 0, false
	for i, line := range m.lines {
		switch {
		case strings.HasPrefix(line, "define "):
			start, concerned = i, false
		case strings.HasPrefix(line, "  %array_offset"):
			concerned = true
		case line == "}" && concerned:
			if err := m.correctOffsetsIn(newFunction(m.lines[start:i])); err != nil {
				return err
			}
		}
	}
	return nil
}

func (m *Module) correctOffsetsIn(f *function) error {
	for i, line := range f.lines {
		store := pointerStore.FindStringSubmatch(line)
		if store == nil || !strings.HasPrefix(store[1], "%array_offset") || f.listOf(store[2]) != "ptrs" {
			continue
		}
		offset := flatOffset.FindStringSubmatch(f.definitions[store[1]])
		item, at := m.itemAt(f, i, store[2])
		single := singleSubscripts(item)
		if offset == nil || len(single) < 2 || !slices.Contains(single[:len(single)-1], true) || f.restoreExtents(offset[1], offset[2], single) {
			continue
		}
		return &source.Error{Position: at, Reason: "Flang 22 would take other elements than those of " + item +
			"; write each subscript but the last as a range, such as j:j"}
	}
	return nil
}

// itemAt returns the list item whose first address a line stores in a slot, and the place that the compiler gives it.
func (m *Module) itemAt(f *function, line int, slot string) (item string, at source.Position) {
	place := slotIndex.FindStringSubmatch(f.definitions[slot])
	call := slices.IndexFunc(f.lines[line:], namesList.MatchString)
	if place == nil || call < 0 {
		return "", at
	}
	names := reference.FindAllStringSubmatch(m.lineOf(namesList.FindStringSubmatch(f.lines[line+call])[1]), -1)
	if strconv.Itoa(len(names)) != place[1] {
		return "", at
	}
	// The elements of an array with a descriptor may have no name, which the descriptor then has, two entries earlier.
	index, _ := strconv.Atoi(place[2])
	fields := m.fieldsOf(names[index][1])
	if fields[2] == "unknown" && index >= 2 {
		fields = m.fieldsOf(names[index-2][1])
	}
	at.File = fields[1]
	at.Line, _ = strconv.Atoi(fields[3])
	for _, later := range f.lines[line+call:] {
		if ident := callPlace.FindStringSubmatch(later); ident != nil {
			return fields[2], m.positionOf(ident[1])
		}
	}
	return fields[2], at
}

var callPlace = regexp.MustCompile(`@__tgt_target_\w+\(ptr @([^,]+),`)

// restoreExtents rewrites the sum that gives an offset from a base. It reports false if that has no descriptor, or if
// LLVM has folded too much of the sum.
func (f *function) restoreExtents(base, offset string, single []bool) bool {
	load := pointerLoad.FindStringSubmatch(f.definitions[base])
	if load == nil {
		return false
	}
	field := descriptorBase.FindStringSubmatch(f.definitions[load[1]])
	if field == nil {
		return false
	}
	for dimension := 0; slices.Contains(single[dimension:len(single)-1], true); dimension++ {
		sum := arithmetic.FindStringSubmatch(f.definitions[offset])
		if sum == nil || sum[1] != "add" {
			return false
		}
		outer := sum[2] // a constant times 1 has been folded
		if product := arithmetic.FindStringSubmatch(f.definitions[outer]); product != nil && product[1] == "mul" {
			outer = product[2]
		} else if !single[dimension] || strings.HasPrefix(outer, "%") {
			return false
		}
		if single[dimension] {
			const extentOffset, dimensionSize = 32, 24
			name := offset[1:] + ".extent"
			definition := "  " + offset + " = " + f.definitions[offset]
			i := slices.Index(f.lines, definition)
			if i < 0 { // it has been corrected for another entry
				return true
			}
			f.lines[i] = fmt.Sprintf("  %%at.%[1]s = getelementptr i8, ptr %[2]s, i64 %[3]d\n  %%is.%[1]s = load i64, ptr %%at.%[1]s\n"+
				"  %%times.%[1]s = mul i64 %[4]s, %%is.%[1]s\n  %[5]s = add i64 %%times.%[1]s, %[6]s",
				name, field[2], extentOffset+dimension*dimensionSize, outer, offset, sum[3])
		}
		offset = outer
	}
	return true
}
