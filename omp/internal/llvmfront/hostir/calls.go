package hostir

// This file supplies the information that Clang and Flang leave out of their calls of libomptarget; see abi.NoteSection
// and the constants next to it.
//
// The host IR has not been optimized yet, so every construct fills its argument lists (.offload_baseptrs, .offload_ptrs
// and so on) with the same few instructions, which regular expressions can match. An entry is one index into those
// lists. Its base is its element of .offload_baseptrs, its first address is its element of .offload_ptrs, and its slot
// is the address of the latter element.

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
)

const operandPattern = `([%@](?:"[^"]*"|[-\w.$]+))`

var (
	runtimeCall    = regexp.MustCompile(`@__tgt_target_(?:kernel|data_\w+_mapper)\(ptr [^,]+, i64 ([^,]+),`)
	blockCall      = regexp.MustCompile(`@__tgt_target_data_(begin|end)_mapper\(ptr [^,]+, i64 -1, i32 \d+, ptr ` + operandPattern)
	firstElement   = regexp.MustCompile(`^getelementptr .*, ptr ` + operandPattern + `, i32 0, i32 0`)
	pointerStore   = regexp.MustCompile(`^  store ptr (.+), ptr ` + operandPattern + `, align`)
	pointerLoad    = regexp.MustCompile(`^load ptr, ptr ` + operandPattern + `, align`)
	listElement    = regexp.MustCompile(`^getelementptr inbounds (?:nuw )?\[\d+ x ptr\], ptr %\.offload_(baseptrs|ptrs)\d*,`)
	dimensionList  = regexp.MustCompile(`^alloca \[(\d+) x %struct\.descriptor_dim[.\d]*\]`)
	descriptorBase = regexp.MustCompile(`^getelementptr \{ ptr, i64, i32, i8, i8, i8, i8, \[(\d+) x \[3 x i64\]\][^}]*\}, ptr ` + operandPattern + `, i32 0, i32 0(?:, !|$)`)
)

// function holds the lines of one function, as a subslice of Module.lines. New instructions are joined to an existing
// element of lines with "\n", so the indexes of lines never change.
type function struct {
	lines       []string
	definitions map[string]string // the text of the instruction that defines each value, by the value's name
	added       int
}

// CompleteCalls gives the runtime the facts about each device construct that the compiler's own calls lack.
func (m *Module) CompleteCalls() {
	if !slices.ContainsFunc([]string{"kernel", "data_begin_mapper", "data_end_mapper", "data_update_mapper",
		"data_begin_nowait_mapper", "data_end_nowait_mapper", "data_update_nowait_mapper"},
		func(name string) bool { return m.globals["__tgt_target_"+name] != nil }) {
		return
	}
	start, concerned := 0, false
	for i, line := range m.lines {
		switch {
		case strings.HasPrefix(line, "define "):
			start, concerned, m.lines[i] = i, false, withListsInOrder(line)
		case line == "}" && !concerned && strings.HasPrefix(m.lines[start], "define internal void @__omp_offloading_"):
			newFunction(m.lines[start:i]).skipAbsentCopies()
		case line == "}" && concerned:
			allowNegativeBounds(m.lines[start:i])
			f := newFunction(m.lines[start:i])
			m.passWholeStrings(f)
			f.clearAbsentDescriptors()
			f.complete()
			f.markAbsentScalars()
			m.noteRecords(f)
		// The argument lists of a construct with nowait are filled in one function and passed to the runtime in
		// another, so look for the lists as well as for the calls.
		case !concerned:
			concerned = strings.Contains(line, "@__tgt_") || strings.Contains(line, "%struct.descriptor_dim") || strings.Contains(line, "%.offload_ptrs")
		}
	}
	m.add("declare void @%s(ptr, ptr, i64)", abi.NoteSection)
	m.add("declare void @%s(ptr, ptr, i64)", abi.NoteDescriptor)
	m.add("declare void @%s(ptr, i64)", abi.NoteRecord)
	m.add("declare ptr @%s(i64, ptr)", abi.DevicePointer)
}

// allowNegativeBounds removes the flag nuw from each getelementptr whose index may be negative. Clang sets the flag for
// the lower bound of an array section, and LLVM's optimizer would then conclude from p[-1:4] that p is null.
func allowNegativeBounds(lines []string) {
	for i, line := range lines {
		if strings.Contains(line, ", i64 -") || strings.Contains(line, ", i64 %") {
			lines[i] = strings.Replace(line, " = getelementptr inbounds nuw ", " = getelementptr inbounds ", 1)
		}
	}
}

func newFunction(lines []string) *function {
	f := &function{lines: lines, definitions: map[string]string{}}
	for _, line := range lines {
		if name, instruction, found := strings.Cut(line, " = "); found && strings.HasPrefix(name, "  %") {
			f.definitions[name[2:]] = instruction
		}
	}
	return f
}

func (f *function) newName() string {
	f.added++
	return "%tofrom." + strconv.Itoa(f.added)
}

// listOf returns "baseptrs" or "ptrs" if address points to an element of Flang's .offload_baseptrs or .offload_ptrs.
// Otherwise it returns "".
func (f *function) listOf(address string) string {
	if match := listElement.FindStringSubmatch(f.definitions[address]); match != nil {
		return match[1]
	}
	return ""
}

// markBlocks makes the calls that begin and end a target data construct without a device clause pass abi.BlockDevice.
// It recognizes them as a begin call and an end call with the same argument lists, which no other constructs share.
func (f *function) markBlocks() {
	type half struct{ lists, name string }
	calls := map[half][]int{}
	for i, line := range f.lines {
		if call := blockCall.FindStringSubmatch(line); call != nil {
			if lists := firstElement.FindStringSubmatch(f.definitions[call[2]]); lists != nil {
				calls[half{lists[1], call[1]}] = append(calls[half{lists[1], call[1]}], i)
			}
		}
	}
	for h, indexes := range calls {
		if calls[half{h.lists, "begin"}] == nil || calls[half{h.lists, "end"}] == nil {
			continue
		}
		for _, i := range indexes {
			f.lines[i] = strings.Replace(f.lines[i], ", i64 -1,", fmt.Sprintf(", i64 %d,", abi.BlockDevice), 1)
		}
	}
}

func (f *function) complete() {
	f.markBlocks()
	var device, latestBase string
	bases := map[string]string{} // the value stored in each element of .offload_baseptrs, by its address
	for i, line := range f.lines {
		if at := runtimeCall.FindStringSubmatchIndex(line); at != nil {
			device = f.passDevice(i, at[2], at[3])
			continue
		}
		store := pointerStore.FindStringSubmatch(line)
		if store == nil {
			continue
		}
		value, address := store[1], store[2]
		switch list := f.listOf(address); {
		// Clang overwrites the section's first address with the address of its list of dimensions. Replace that store
		// by a call that passes the list to the runtime separately.
		case dimensionList.MatchString(f.definitions[value]):
			count := dimensionList.FindStringSubmatch(f.definitions[value])[1]
			f.lines[i] = fmt.Sprintf("  call void @%s(ptr %s, ptr %s, i64 %s)", abi.NoteSection, address, value, count)
		case list == "baseptrs":
			latestBase, bases[address] = value, value
		case list == "ptrs":
			f.noteDescriptor(i, address, latestBase)
		case strings.HasPrefix(f.definitions[address], "alloca ptr,") && device != "":
			// For use_device_ptr, Flang passes the address of a type(c_ptr) variable, and then takes what the runtime
			// writes back to .offload_baseptrs as the variable's new value. Get that value from abi.DevicePointer
			// instead.
			if load := pointerLoad.FindStringSubmatch(f.definitions[value]); load != nil && bases[load[1]] != "" {
				answer := f.newName()
				f.lines[i] = fmt.Sprintf("  %s = call ptr @%s(i64 %s, ptr %s)\n%s", answer, abi.DevicePointer, device, bases[load[1]],
					strings.Replace(line, value, answer, 1))
			}
		}
	}
}

// passDevice rewrites the runtime call on line index, whose device operand is line[start:end], and returns the new
// operand. A device clause that evaluates to -1 names the host, but the runtime would read -1 as abi.NoDeviceClause.
// The new code passes abi.InitialDevice in that case.
func (f *function) passDevice(index, start, end int) string {
	line := f.lines[index]
	device := line[start:end]
	if !strings.HasPrefix(device, "%") {
		return device
	}
	isHost, passed := f.newName(), f.newName()
	f.lines[index] = fmt.Sprintf("  %s = icmp eq i64 %s, %d\n  %s = select i1 %[1]s, i64 %[5]d, i64 %[2]s\n%[6]s",
		isHost, device, abi.NoDeviceClause, passed, abi.InitialDevice, line[:start]+passed+line[end:])
	return passed
}

// noteDescriptor adds a call of abi.NoteDescriptor after line index, which stores an entry's first address in slot, if
// the entry's base was loaded from a descriptor. Flang does not pass the descriptor of an assumed-shape array in target
// update, enter data and exit data, so the runtime would not know the array's strides.
func (f *function) noteDescriptor(index int, slot, base string) {
	load := pointerLoad.FindStringSubmatch(f.definitions[base])
	if load == nil {
		return
	}
	if field := descriptorBase.FindStringSubmatch(f.definitions[load[1]]); field != nil {
		f.lines[index] += fmt.Sprintf("\n  call void @%s(ptr %s, ptr %s, i64 %s)", abi.NoteDescriptor, slot, field[2], field[1])
	}
}
