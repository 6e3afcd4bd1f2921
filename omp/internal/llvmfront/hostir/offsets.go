package hostir

// For an array whose shape is not constant, Flang 22 computes the offset of the first element of a section as
//
//	(... (k × extent₁ + j) × extent₀ + i)
//
// But in each dimension where the section has a single subscript instead of a range, it uses 1 as the extent. So a(:,
// j, k) and a(i, j) would refer to the wrong elements. This file substitutes the true extent from the array's
// descriptor, or refuses the section if it cannot.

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
		item, at := m.itemAt(f, i, store[2], true)
		single := singleSubscripts(item.text)
		if offset == nil || len(single) < 2 || !slices.Contains(single[:len(single)-1], true) || f.restoreExtents(offset[1], offset[2], single) {
			continue
		}
		return &source.Error{Position: at, Reason: "Flang 22 would take other elements than those of " + item.text +
			"; write each subscript but the last as a range, such as j:j"}
	}
	return nil
}

// listItem identifies an item of a map or motion clause. names is the symbol of its construct's .offload_mapnames
// array, and text is the item as the source spells it.
type listItem struct{ names, text string }

// itemAt returns the list item whose first address f.lines[line] stores in slot, and the source position that the
// compiler gives it. Both are zero if the item cannot be found.
func (m *Module) itemAt(f *function, line int, slot string, hasDescriptor bool) (item listItem, at source.Position) {
	place, rest := slotIndex.FindStringSubmatch(f.definitions[slot]), m.fromNames(f.lines[line:])
	if place == nil || rest == nil {
		return item, at
	}
	item.names = namesList.FindStringSubmatch(rest[0])[1]
	names := reference.FindAllStringSubmatch(m.lineOf(item.names), -1)
	if strconv.Itoa(len(names)) != place[1] {
		return item, at
	}
	// For an array with a descriptor, the entry for the elements may be named "unknown". The name is then on the entry
	// for the descriptor, which comes two entries earlier.
	index, _ := strconv.Atoi(place[2])
	fields := m.fieldsOf(names[index][1])
	if fields[2] == "unknown" && index >= 2 && hasDescriptor {
		fields = m.fieldsOf(names[index-2][1])
	}
	item.text, at.File = fields[2], fields[1]
	at.Line, _ = strconv.Atoi(fields[3])
	for _, later := range rest {
		if ident := callPlace.FindStringSubmatch(later); ident != nil {
			return item, m.positionOf(ident[1])
		}
	}
	return item, at
}

var (
	callPlace = regexp.MustCompile(`@__tgt_target_\w+\(ptr @([^,]+),`)
	// deferral matches the references that lead from a construct with nowait to the function that calls the runtime:
	// first to the task's proxy function, and from there to the outlined function.
	deferral = regexp.MustCompile(`@(\.omp_target_task_proxy_func[.\d]*)|call void (@"?[^ (]*\.\.omp_par[.\d]*"?)\(`)
)

// fromNames returns the lines starting at the first one that uses an .offload_mapnames array, or nil if the function
// ends first. For a construct with nowait, the search continues in the function that the task runs.
func (m *Module) fromNames(lines []string) []string {
	for i, line := range lines {
		switch {
		case line == "}":
			return nil
		case strings.Contains(line, "@.offload_mapnames"):
			return lines[i:]
		case strings.Contains(line, ".omp_"):
			if step := deferral.FindStringSubmatch(line); step != nil {
				if next := m.globals[symbolOf(step[1]+step[2])]; next != nil && next.defined {
					return m.fromNames(m.lines[next.line+1:])
				}
			}
		}
	}
	return nil
}

// descriptorOf returns the descriptor from which the start of an array was loaded, or "".
func (f *function) descriptorOf(start string) string {
	if load := pointerLoad.FindStringSubmatch(f.definitions[start]); load != nil {
		if field := descriptorBase.FindStringSubmatch(f.definitions[load[1]]); field != nil {
			return field[2]
		}
		if strings.HasPrefix(load[1], "@") { // LLVM has folded the address of a global descriptor's first field
			return load[1]
		}
	}
	return ""
}

// isBehindDescriptor reports whether the first address of a section lies in an array that has a descriptor.
func (f *function) isBehindDescriptor(first string) bool {
	offset := flatOffset.FindStringSubmatch(f.definitions[first])
	return offset != nil && f.descriptorOf(offset[1]) != ""
}

// The layout of a Fortran descriptor: the offsets of the element size and of the first dimension's extent, and the size
// of the record for one dimension.
const elementSizeOffset, extentOffset, dimensionSize = 8, 32, 24

// restoreExtents rewrites the instructions that compute offset, the index of a section's first element in the array at
// base, to use the true extents. single tells which subscripts are not ranges. It reports false if the array has no
// descriptor, or if LLVM has folded so many constants that the terms cannot be told apart.
func (f *function) restoreExtents(base, offset string, single []bool) bool {
	descriptor := f.descriptorOf(base)
	if descriptor == "" {
		return false
	}
	for dimension := 0; slices.Contains(single[dimension:len(single)-1], true); dimension++ {
		sum := arithmetic.FindStringSubmatch(f.definitions[offset])
		if sum == nil || sum[1] != "add" {
			return false
		}
		// There is no multiplication if LLVM has folded a constant times 1.
		outer := sum[2]
		if product := arithmetic.FindStringSubmatch(f.definitions[outer]); product != nil && product[1] == "mul" {
			outer = product[2]
		} else if !single[dimension] || strings.HasPrefix(outer, "%") {
			return false
		}
		if single[dimension] {
			name := offset[1:] + ".extent"
			definition := "  " + offset + " = " + f.definitions[offset]
			i := slices.Index(f.lines, definition)
			if i < 0 { // the sum has already been corrected for another entry
				return true
			}
			f.lines[i] = fmt.Sprintf("  %%at.%[1]s = getelementptr i8, ptr %[2]s, i64 %[3]d\n  %%is.%[1]s = load i64, ptr %%at.%[1]s\n"+
				"  %%times.%[1]s = mul i64 %[4]s, %%is.%[1]s\n  %[5]s = add i64 %%times.%[1]s, %[6]s",
				name, descriptor, extentOffset+dimension*dimensionSize, outer, offset, sum[3])
		}
		offset = outer
	}
	return true
}
