package hostir

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	firstCharacter = regexp.MustCompile(`^  (%[-\w.$]+) = load i(8|16|32), ptr (.+?), align \d+`)
	castedStore    = regexp.MustCompile(`^  store i\d+ (%[-\w.$]+), ptr (%\.casted\d*),`)
	baseIndex      = regexp.MustCompile(`^getelementptr .* ptr %\.offload_baseptrs\d*, i32 0, i32 (\d+)`)
	sizeList       = regexp.MustCompile(`@(\.offload_sizes[.\d]*)`)
)

// passWholeStrings works around a bug in Flang, which passes a string of up to 8 bytes to a target region by value but
// loads only its first character. The load and the store are widened to the length in .offload_sizes.
func (m *Module) passWholeStrings(f *function) {
	for i := 0; i+2 < len(f.lines); i++ {
		if !strings.Contains(f.lines[i+1], "%.casted") {
			continue
		}
		load, store := firstCharacter.FindStringSubmatch(f.lines[i]), castedStore.FindStringSubmatch(f.lines[i+1])
		if load == nil || store == nil || load[1] != store[1] {
			continue
		}
		word, _, _ := strings.Cut(strings.TrimSpace(f.lines[i+2]), " = ")
		loaded, _ := strconv.Atoi(load[2]) // the pattern allows only numbers
		if bits := 8 * m.sizeOfArgument(f, word, f.lines[i+2:]); bits > loaded && bits <= 64 {
			f.lines[i] = fmt.Sprintf("  %s = load i%d, ptr %s, align 1", load[1], bits, load[3])
			f.lines[i+1] = fmt.Sprintf("  store i%d %s, ptr %s, align 1", bits, load[1], store[2])
		}
	}
}

// sizeOfArgument returns the size that .offload_sizes gives for value, which the first construct in lines passes as an
// argument. It returns 0 if the size cannot be found.
func (m *Module) sizeOfArgument(f *function, value string, lines []string) int {
	stored := slices.IndexFunc(lines, func(line string) bool { return strings.HasPrefix(line, "  store ptr "+value+", ") })
	listed := slices.IndexFunc(lines, func(line string) bool { return strings.Contains(line, "@.offload_sizes") })
	if stored < 0 || listed < 0 {
		return 0
	}
	store := pointerStore.FindStringSubmatch(lines[stored])
	if store == nil {
		return 0
	}
	element := baseIndex.FindStringSubmatch(f.definitions[store[2]])
	if element == nil {
		return 0
	}
	index, _ := strconv.Atoi(element[1]) // on overflow, Atoi returns the largest int
	sizes := mapType.FindAllStringSubmatch(m.lineOf(sizeList.FindStringSubmatch(lines[listed])[1]), -1)
	if index >= len(sizes) {
		return 0
	}
	size, _ := strconv.ParseInt(sizes[index][1], 10, 16) // on overflow, ParseInt returns the largest int16
	return int(size)
}
