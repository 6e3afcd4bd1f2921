package hostir

// For a section such as a(2:n-1, 2:m-1), Flang 22 passes only the address of the first element and the total size in
// bytes. The runtime also needs the extents of the array and the lengths of the ranges. This file recovers them from
// the instructions that compute the address and the size, and passes them to abi.NoteRange.

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

var (
	fixedOffset  = regexp.MustCompile(`^getelementptr inbounds (\[.*\]), ptr ` + operandPattern + `, i64 0,`)
	globalOffset = regexp.MustCompile(`^(?:getelementptr [a-z ]*\(i8, ptr )?(@(?:"[^"]*"|[-\w.$]+))`)
	arrayType    = regexp.MustCompile(`^\[(\d+) x (.*)\]$`)
	sizeStore    = regexp.MustCompile(`^  store i64 (%[^,]+), ptr `)
	sizeIfAny    = regexp.MustCompile(`^select i1 [^,]+, i64 0, i64 ([^,]+)`)
	literalRange = regexp.MustCompile(`^(-?\d+)(?:_\d+)?:(-?\d+)(?:_\d+)?(?::1(?:_\d+)?)?$`)
	// descriptorStore matches the store of a whole descriptor. Its groups are the rank, the value and the address.
	descriptorStore = regexp.MustCompile(`^  store \{ ptr, i64, i32, i8, i8, i8, i8, \[(\d+) x \[3 x i64\]\][^}]*\} (.+), ptr ` + operandPattern + `, align`)
)

// layout holds the IR operands that describe an array. code holds the instructions that compute those operands, which
// must be inserted before their first use.
type layout struct {
	start, elementSize string
	extents            []string // innermost first
	code               string
}

// NoteRectangles gives the runtime the shape of each section of a Fortran array that may have gaps. It refuses such a
// section in target update if the code does not show its shape. It must come before CorrectOffsets.
func (m *Module) NoteRectangles() error {
	noted := map[listItem]bool{}
	start, concerned := 0, false
	for i, line := range m.lines {
		switch {
		case strings.HasPrefix(line, "define "):
			start, concerned = i, false
		case line == "}" && concerned:
			m.noteRectanglesIn(newFunction(m.lines[start:i]), noted)
		case !concerned:
			concerned = strings.Contains(line, "%.offload_ptrs")
		}
	}
	if len(noted) > 0 {
		m.add("declare void @%s(ptr, ptr, i64, i64, i64)", abi.NoteRange)
	}
	for call := range m.updates() {
		for _, name := range reference.FindAllStringSubmatch(m.lineOf(call[3]), -1) {
			if item := m.fieldsOf(name[1])[2]; innerRanges(item) != nil && !noted[listItem{call[3], item}] {
				return &source.Error{Position: m.positionOf(call[1]), Reason: "Flang 22 does not tell whether " + item + " is contiguous, or which elements it has; " +
					"write : for each range but the last, or pass the array to an assumed-shape dummy and update a section of that"}
			}
		}
	}
	return nil
}

// innerRanges returns all the ranges of a list item but the last, such as 2:n-1 for a(2:n-1, 2:m-1). It returns nil if
// all of them are a bare colon, which leaves no gaps, or if isRow is true of the item.
func innerRanges(item string) []string {
	ranges := slices.DeleteFunc(subscripts(item), func(s string) bool { return !strings.Contains(s, ":") })
	ranges = ranges[:max(len(ranges)-1, 0)]
	if isRow(item) || !slices.ContainsFunc(ranges, func(s string) bool { return s != ":" }) {
		return nil
	}
	return ranges
}

func (m *Module) noteRectanglesIn(f *function, noted map[listItem]bool) {
	for i, line := range f.lines {
		store := pointerStore.FindStringSubmatch(line)
		if store == nil || f.listOf(store[2]) != "ptrs" || strings.HasPrefix(store[1], "%") && !strings.HasPrefix(store[1], "%array_offset") {
			continue
		}
		item, _ := m.itemAt(f, i, store[2], f.isBehindDescriptor(store[1]))
		ranges, rank := innerRanges(item.text), len(subscripts(item.text))
		if ranges == nil {
			continue
		}
		array, lengths := m.layoutOf(f, store[1], item.text, rank, len(ranges)), f.lengthsOf(i, ranges, rank)
		if array == nil || lengths == nil {
			continue
		}
		f.lines[i] += array.code
		for k, length := range lengths {
			f.lines[i] += fmt.Sprintf("\n  call void @%s(ptr %s, ptr %s, i64 %s, i64 %s, i64 %s)",
				abi.NoteRange, store[2], array.start, array.elementSize, array.extents[k], length)
		}
		noted[item] = true
	}
}

// lengthsOf returns the lengths of the inner ranges of the section whose first address f.lines[line] stores, or nil if
// they cannot be found. It reads them from the computation of the section's size,
//
//	1 × length₀ × length₁ × ... × element size
//
// in which LLVM has folded the leading constant factors into one.
func (f *function) lengthsOf(line int, ranges []string, rank int) []string {
	lengths := make([]string, rank+1)
	if store := sizeStore.FindStringSubmatch(f.lines[min(line+2, len(f.lines)-1)]); store != nil {
		size := store[1]
		if choice := sizeIfAny.FindStringSubmatch(f.definitions[size]); choice != nil {
			size = choice[1]
		}
		for k := rank; k >= 0; k-- {
			product := arithmetic.FindStringSubmatch(f.definitions[size])
			if product == nil || product[1] != "mul" {
				if k == 0 {
					lengths[0] = size
				}
				break
			}
			size, lengths[k] = product[2], product[3]
		}
	}
	for k, text := range ranges {
		switch bounds := literalRange.FindStringSubmatch(text); {
		case bounds != nil:
			lower, _ := strconv.Atoi(bounds[1]) // the pattern has matched digits
			upper, _ := strconv.Atoi(bounds[2])
			lengths[k] = strconv.Itoa(upper - lower + 1)
		case strings.HasSuffix(text, ":"):
			lengths[k] = strconv.Itoa(abi.ToTheEnd)
		case lengths[k] == "":
			return nil
		}
	}
	return lengths[:len(ranges)]
}

// layoutOf describes the array that contains first, the first address of the section item. The result has at least the
// count innermost extents. It is nil if the code does not show them.
func (m *Module) layoutOf(f *function, first, item string, rank, count int) *layout {
	if symbol := globalOffset.FindStringSubmatch(first); symbol != nil {
		name, _, _ := strings.Cut(item, "(")
		g := m.globals[symbolOf(symbol[1])]
		// The section is in a component or in a common block, so the global's type is not the array's.
		if g == nil || !strings.HasSuffix(symbolOf(symbol[1]), "E"+name) {
			return nil
		}
		return fixedLayout(symbol[1], g.valueType, rank)
	}
	if offset := fixedOffset.FindStringSubmatch(f.definitions[first]); offset != nil {
		return fixedLayout(offset[2], offset[1], rank)
	}
	offset := flatOffset.FindStringSubmatch(f.definitions[first])
	if offset == nil {
		return nil
	}
	start, sum := offset[1], offset[2]
	if descriptor := f.descriptorOf(start); descriptor != "" {
		return f.describedLayout(start, descriptor, count)
	}
	array := &layout{start: start, elementSize: sizeOf(leadingType(strings.TrimPrefix(f.definitions[first], "getelementptr inbounds ")))}
	for range count { // offsets.go shows the formula that sum is computed by
		var product []string
		if terms := arithmetic.FindStringSubmatch(f.definitions[sum]); terms != nil && terms[1] == "add" {
			product = arithmetic.FindStringSubmatch(f.definitions[terms[2]])
		}
		if product == nil || product[1] != "mul" {
			return f.declaredLayout(start, rank, count)
		}
		sum, array.extents = product[2], append(array.extents, product[3])
	}
	return array
}

func sizeOf(valueType string) string {
	return "ptrtoint (ptr getelementptr (" + valueType + ", ptr null, i32 1) to i64)"
}

func fixedLayout(start, valueType string, rank int) *layout {
	array := &layout{start: start}
	for range rank {
		match := arrayType.FindStringSubmatch(valueType)
		if match == nil {
			return nil
		}
		valueType, array.extents = match[2], slices.Insert(array.extents, 0, match[1])
	}
	array.elementSize = sizeOf(valueType)
	return array
}

// declaredLayout finds the layout of an explicit-shape array in the descriptor that the procedure builds for it in its
// entry block. It returns nil if there is no such descriptor.
func (f *function) declaredLayout(start string, rank, count int) *layout {
	for _, line := range f.lines {
		if strings.HasPrefix(line, "  br ") || strings.HasPrefix(line, "  switch ") {
			break
		}
		store := descriptorStore.FindStringSubmatch(line)
		if store != nil && store[1] == strconv.Itoa(rank) && strings.Contains(f.definitions[store[2]], ", ptr "+start+", 0") {
			return f.describedLayout(start, store[3], count)
		}
	}
	return nil
}

func (f *function) describedLayout(start, descriptor string, count int) *layout {
	array := &layout{start: start}
	load := func(offset int) string {
		name := f.newName() + ".field"
		array.code += fmt.Sprintf("\n  %[1]s.at = getelementptr i8, ptr %[2]s, i64 %[3]d\n  %[1]s = load i64, ptr %[1]s.at", name, descriptor, offset)
		return name
	}
	array.elementSize = load(elementSizeOffset)
	for k := range count {
		array.extents = append(array.extents, load(extentOffset+k*dimensionSize))
	}
	return array
}
