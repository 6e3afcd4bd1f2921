package hostir

// The address of an absent optional argument is null. For a device construct, Flang 22 either loads from that address
// regardless, or passes a copy, which makes the argument seem present. This file corrects both cases.

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
)

var (
	scalarLoad   = regexp.MustCompile(`^  (%[-\w.$]+) = load (.+), ptr (%[-\w.$]+|@[^,]+), align`)
	scalarStore  = regexp.MustCompile(`^  store .+ (%[-\w.$]+), ptr (%\.casted\d*|%omp\.private\.alloc\d*),`)
	guardedCopy  = regexp.MustCompile(`^  call void @llvm\.memcpy\.p0\.p0\.i32\(ptr (%[\w.]+), ptr %[\w.]+, i32 (\d+),`)
	wordOfScalar = regexp.MustCompile(`^  (%\d+) = (load ptr, ptr %\.casted.*)`)
)

// markAbsentScalars guards the load of each scalar that a region receives by value. If the scalar's address is null,
// the new code loads nothing from it and passes abi.Absent as the value.
func (f *function) markAbsentScalars() {
	for i := 0; i+2 < len(f.lines); i++ {
		if !strings.Contains(f.lines[i+1], "%.casted") {
			continue
		}
		load, store, word := scalarLoad.FindStringSubmatch(f.lines[i]), scalarStore.FindStringSubmatch(f.lines[i+1]), wordOfScalar.FindStringSubmatch(f.lines[i+2])
		if load == nil || store == nil || word == nil || load[1] != store[1] {
			continue
		}
		absent, readable, value := f.newName(), f.newName(), f.newName()
		f.lines[i] = fmt.Sprintf("  store i64 0, ptr %s\n  %s = icmp eq ptr %s, null\n  %s = select i1 %[2]s, ptr %[1]s, ptr %[3]s\n%[5]s",
			store[2], absent, load[3], readable, strings.Replace(f.lines[i], "ptr "+load[3]+",", "ptr "+readable+",", 1))
		f.lines[i+2] = fmt.Sprintf("  %s = %s\n  %s = select i1 %s, ptr inttoptr (i64 %d to ptr), ptr %[1]s", value, word[2], word[1], absent, abi.Absent)
	}
}

// clearAbsentDescriptors handles optional arguments that have descriptors. Flang maps a local descriptor, into which it
// copies the argument's descriptor only if the argument is present. The new code zeroes the local descriptor first. If
// it is still zero when the host version of the region is called, that version receives null instead.
func (f *function) clearAbsentDescriptors() {
	var cleared []string
	for i, line := range f.lines {
		copied := guardedCopy.FindStringSubmatch(line)
		if copied == nil || !strings.HasPrefix(f.lines[i+1], "  br label ") {
			continue
		}
		if guard := f.guardOf(i); guard >= 0 && f.isMapped(copied[1]) {
			f.lines[guard] = fmt.Sprintf("  store [%s x i8] zeroinitializer, ptr %s\n%s", copied[2], copied[1], f.lines[guard])
			cleared = append(cleared, copied[1])
		}
	}
	if cleared == nil {
		return
	}
	for i, line := range f.lines {
		if strings.HasPrefix(line, "  call void @__omp_offloading_") || f.passesToTargetTask(i) {
			f.passNullIfCleared(i, cleared)
		}
	}
}

// guardOf returns the index of the conditional branch that guards the descriptor copy on line copied. It returns -1
// unless the copy begins a basic block that is the true target of such a branch.
func (f *function) guardOf(copied int) int {
	start := copied - 1
	if guardedCopy.MatchString(f.lines[start]) { // the descriptor of an allocatable or a pointer is copied twice
		start--
	}
	label, _, found := strings.Cut(f.lines[start], ":")
	if !found || strings.HasPrefix(label, " ") {
		return -1
	}
	return slices.IndexFunc(f.lines, func(line string) bool {
		return strings.HasPrefix(line, "  br i1 ") && strings.Contains(line, ", label %"+label+", label ")
	})
}

// passesToTargetTask reports whether a line stores an argument for the task that runs a region with nowait or depend.
func (f *function) passesToTargetTask(index int) bool {
	if !strings.HasPrefix(f.lines[index], "  store ptr ") || !strings.Contains(f.lines[index], ", ptr %gep_") {
		return false
	}
	for _, line := range f.lines[index:] {
		if line == "" { // the block ends
			break
		}
		if strings.Contains(line, "@.omp_target_task_proxy_func") {
			return true
		}
	}
	return false
}

func (f *function) isMapped(value string) bool {
	for _, line := range f.lines {
		if rest, found := strings.CutPrefix(line, "  store ptr "+value+", ptr "); found {
			if address, _, _ := strings.Cut(rest, ","); f.listOf(address) != "" {
				return true
			}
		}
	}
	return false
}

func (f *function) passNullIfCleared(call int, descriptors []string) {
	var tests string
	for _, descriptor := range descriptors {
		operand := regexp.MustCompile(`ptr ` + regexp.QuoteMeta(descriptor) + `\b`)
		if !operand.MatchString(f.lines[call]) {
			continue
		}
		field, version, absent, passed := f.newName(), f.newName(), f.newName(), f.newName()
		tests += fmt.Sprintf("  %s = getelementptr { ptr, i64, i32 }, ptr %s, i32 0, i32 2\n  %s = load i32, ptr %[1]s\n"+
			"  %[4]s = icmp eq i32 %[3]s, 0\n  %[5]s = select i1 %[4]s, ptr null, ptr %[2]s\n", field, descriptor, version, absent, passed)
		f.lines[call] = operand.ReplaceAllLiteralString(f.lines[call], "ptr "+passed)
	}
	f.lines[call] = tests + f.lines[call]
}

// skipAbsentCopies changes the host version of a region, so that the copy of a firstprivate scalar has a null address
// if the original has a null address. The absent original is then not read.
func (f *function) skipAbsentCopies() {
	for i := 1; i+1 < len(f.lines); i++ {
		load, store := scalarLoad.FindStringSubmatch(f.lines[i]), scalarStore.FindStringSubmatch(f.lines[i+1])
		if load == nil || store == nil || load[1] != store[1] || !strings.HasPrefix(load[3], "%") || f.definitions[load[3]] != "" {
			continue
		}
		private, storage, absent, readable := store[2], f.newName(), f.newName(), f.newName()
		for n, line := range f.lines[:i] {
			if allocation, found := strings.CutPrefix(line, "  "+private+" = alloca "); found {
				f.lines[n] = fmt.Sprintf("  %s = alloca %s\n  %s = icmp eq ptr %s, null\n  %s = select i1 %[3]s, ptr null, ptr %[1]s\n"+
					"  %[6]s = select i1 %[3]s, ptr %[1]s, ptr %[4]s", storage, allocation, absent, load[3], private, readable)
				f.lines[i] = strings.Replace(f.lines[i], "ptr "+load[3]+",", "ptr "+readable+",", 1)
				f.lines[i+1] = strings.Replace(f.lines[i+1], "ptr "+private+",", "ptr "+storage+",", 1)
			}
		}
	}
}
