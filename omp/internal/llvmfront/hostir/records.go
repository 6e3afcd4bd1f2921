package hostir

// When a Fortran construct maps some components of a variable, neither its entries nor its device code need show how
// large the variable is. This file finds the variable's type in the host code, and passes its size to abi.NoteRecord.

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
)

const recordPattern = `(%(?:"[^"]*"|[-\w.$]+))`

var memberAddress = regexp.MustCompile(`^getelementptr ` + recordPattern + `, ptr ` + operandPattern + `, i32 0, i32 \d`)

// recordTypes returns the derived type of each pointer from which a function computes a component's address.
func (f *function) recordTypes() map[string]string {
	types := map[string]string{}
	for _, line := range f.lines {
		_, instruction, _ := strings.Cut(line, " = ")
		if match := memberAddress.FindStringSubmatch(instruction); match != nil && types[match[2]] == "" {
			types[match[2]] = match[1]
		}
	}
	return types
}

// noteRecords adds a call of abi.NoteRecord for each entry whose base is a variable of derived type, after the store of
// the entry's first address. Further entries with the same base are its members, and need no call.
func (m *Module) noteRecords(f *function) {
	types := f.recordTypes()
	var base, noted string
	for i, line := range f.lines {
		first, _, _ := strings.Cut(line, "\n")
		store := pointerStore.FindStringSubmatch(first)
		if store == nil {
			continue
		}
		switch value, slot := store[1], store[2]; f.listOf(slot) {
		case "baseptrs":
			if base = value; firstElement.MatchString(f.definitions[slot]) { // another construct begins
				noted = ""
			}
		case "ptrs":
			if base == noted {
				continue
			}
			noted = base
			t := types[base]
			// The addresses in a global variable are constants, which need no instruction.
			if g := m.globals[symbolOf(base)]; strings.HasPrefix(base, "@") && g != nil && strings.HasPrefix(g.valueType, "%") {
				t = g.valueType
			}
			if t != "" {
				f.lines[i] += fmt.Sprintf("\n  call void @%s(ptr %s, i64 ptrtoint (ptr getelementptr (%s, ptr null, i32 1) to i64))", abi.NoteRecord, slot, t)
			}
		}
	}
}
