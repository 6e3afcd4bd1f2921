package hostir

// The address of an absent optional argument is null. Flang 22 reads such an argument for a device construct all the
// same, or passes a copy that makes it seem present. This file keeps it absent.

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

// markAbsentScalars passes abi.Absent for a scalar that a region gets by value, if its address is null.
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

// clearAbsentDescriptors fills with zeros the descriptor that Flang maps for an optional argument, as it copies the
// argument's there only if that is present. The host's version of a region gets null for one that has stayed so.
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

// guardOf returns the line of the conditional branch to a block that begins with the copy on a line, or -1.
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

// skipAbsentCopies works on the host's version of a region. A firstprivate scalar gets a null address if its original has one.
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
