package hostir

// In workdistribute, Flang 22 turns each array assignment that would call its runtime into a call of omp_target_memcpy,
// regardless of the strides of the two sides and of whether they overlap. This file replaces that call by one of
// tofrom.assign, which does the plain copy if both sides are contiguous, equal in size and disjoint. Otherwise it
// copies both sides to the host, assigns there, and copies the left side back to the device.

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var (
	flatCopy       = regexp.MustCompile(`^  (%\d+) = call i32 @omp_target_memcpy\(ptr (%\d+), ptr (%\d+), i64 %\d+, i64 0, i64 0, i32 ([^,]+),[^!]*?(, !dbg !\d+)?$`)
	mappedOrItself = regexp.MustCompile(`^select i1 %\d+, ptr (%\d+), ptr (%\d+)`)
	firstField     = regexp.MustCompile(`^getelementptr \{ ptr, i64, i32, i8, i8, i8, i8.*\}, ptr ` + operandPattern + `, i32 0, i32 0(?:, !|$)`)
	descriptorCopy = regexp.MustCompile(`^  call void @llvm\.memcpy\.p0\.p0\.i32\(ptr ` + operandPattern + `, ptr ` + operandPattern + `, i32 40,`)
)

// CorrectAssignments corrects the array assignments in Fortran's workdistribute construct.
func (m *Module) CorrectAssignments() {
	if m.globals["omp_target_memcpy"] == nil || m.globals["omp_get_mapped_ptr"] == nil {
		return
	}
	start, corrected := 0, false
	var f *function
	for i, line := range m.lines {
		if strings.HasPrefix(line, "define ") {
			start, f = i, nil
		}
		call := flatCopy.FindStringSubmatch(line)
		if call == nil {
			continue
		}
		if f == nil {
			f = newFunction(m.lines[start : i+max(slices.Index(m.lines[i:], "}"), 0)])
		}
		to, from := f.sideAt(call[2], i-start), f.sideAt(call[3], i-start)
		if to != "" && from != "" {
			m.lines[i] = fmt.Sprintf("  %s = call i32 @tofrom.assign(ptr %s, ptr %s, ptr %s, ptr %s, i32 %s)%s", call[1], to, call[2], from, call[3], call[4], call[5])
			corrected = true
		}
	}
	if !corrected {
		return
	}
	m.add("%s", assignment)
	for _, declaration := range []string{"ptr @malloc(i64)", "void @free(ptr)", "void @_FortranAAssign(ptr, ptr, ptr, i32)",
		"i1 @_FortranAIsContiguous(ptr)", "i32 @omp_get_initial_device()"} {
		if name, _ := cutOperand(declaration[strings.IndexByte(declaration, '@'):]); m.globals[symbolOf(name)] == nil {
			m.add("declare %s", declaration)
		}
	}
}

// sideAt returns the descriptor of one side of an assignment, or "" if the code has an unexpected shape. address is the
// device address that Flang passes to omp_target_memcpy for that side, and line is the index of the call.
func (f *function) sideAt(address string, line int) string {
	choice := mappedOrItself.FindStringSubmatch(f.definitions[address])
	if choice == nil || !strings.HasPrefix(f.definitions[choice[2]], "call ptr @omp_get_mapped_ptr(") {
		return ""
	}
	load := pointerLoad.FindStringSubmatch(f.definitions[choice[1]])
	if load == nil {
		return ""
	}
	field := firstField.FindStringSubmatch(f.definitions[load[1]])
	if field == nil {
		return ""
	}
	// For the left side, Flang reads the address from a copy of the descriptor that lacks the dimensions. Look for the
	// original.
	for _, earlier := range slices.Backward(f.lines[:line]) {
		if copied := descriptorCopy.FindStringSubmatch(earlier); copied != nil && copied[1] == field[1] {
			return copied[2]
		}
	}
	return field[1]
}

// assignment is the IR that defines tofrom.assign. For each side of the assignment, that function takes the descriptor
// and the device address of the first element. Its last argument is the device number.
const assignment = `
%tofrom.array = type { ptr, i64, i32, i8, i8, i8, i8, [15 x [3 x i64]] }
%tofrom.span = type { i64, i64 }

; Copies a descriptor as that of plain data. Returns the offset of its lowest byte, and the bytes from there to its highest.
define internal %tofrom.span @tofrom.measure(ptr %copy, ptr %array) {
entry:
  %head = load { ptr, i64, i32, i8, i8 }, ptr %array
  store { ptr, i64, i32, i8, i8 } %head, ptr %copy
  %flags = getelementptr %tofrom.array, ptr %copy, i32 0, i32 5
  store i16 0, ptr %flags
  %size = extractvalue { ptr, i64, i32, i8, i8 } %head, 1
  %rank = extractvalue { ptr, i64, i32, i8, i8 } %head, 3
  br label %test
test:
  %k = phi i8 [ 0, %entry ], [ %next, %dimension ]
  %low = phi i64 [ 0, %entry ], [ %lower, %dimension ]
  %bytes = phi i64 [ %size, %entry ], [ %more, %dimension ]
  %goesOn = icmp slt i8 %k, %rank
  br i1 %goesOn, label %dimension, label %done
dimension:
  %from = getelementptr %tofrom.array, ptr %array, i32 0, i32 7, i8 %k
  %to = getelementptr %tofrom.array, ptr %copy, i32 0, i32 7, i8 %k
  %bounds = load [3 x i64], ptr %from
  store [3 x i64] %bounds, ptr %to
  %extent = extractvalue [3 x i64] %bounds, 1
  %stride = extractvalue [3 x i64] %bounds, 2
  %steps = sub i64 %extent, 1
  %reach = mul i64 %steps, %stride
  %falls = icmp slt i64 %reach, 0
  %down = select i1 %falls, i64 %reach, i64 0
  %up = select i1 %falls, i64 0, i64 %reach
  %lower = add i64 %low, %down
  %width = sub i64 %up, %down
  %more = add i64 %bytes, %width
  %next = add i8 %k, 1
  %isEmpty = icmp slt i64 %extent, 1
  br i1 %isEmpty, label %empty, label %test
empty:
  ret %tofrom.span zeroinitializer
done:
  %half = insertvalue %tofrom.span poison, i64 %low, 0
  %span = insertvalue %tofrom.span %half, i64 %bytes, 1
  ret %tofrom.span %span
}

; Brings an array to the host, points the descriptor to it there, and returns the memory.
define internal ptr @tofrom.fetch(ptr %array, ptr %first, %tofrom.span %span, i32 %device, i32 %host) {
  %low = extractvalue %tofrom.span %span, 0
  %bytes = extractvalue %tofrom.span %span, 1
  %memory = call ptr @malloc(i64 %bytes)
  %lowest = getelementptr i8, ptr %first, i64 %low
  %status = call i32 @omp_target_memcpy(ptr %memory, ptr %lowest, i64 %bytes, i64 0, i64 0, i32 %host, i32 %device)
  %offset = sub i64 0, %low
  %base = getelementptr i8, ptr %memory, i64 %offset
  store ptr %base, ptr %array
  ret ptr %memory
}

define internal i32 @tofrom.assign(ptr %left, ptr %to, ptr %right, ptr %from, i32 %device) {
entry:
  %l = alloca %tofrom.array
  %r = alloca %tofrom.array
  %lSpan = call %tofrom.span @tofrom.measure(ptr %l, ptr %left)
  %rSpan = call %tofrom.span @tofrom.measure(ptr %r, ptr %right)
  %bytes = extractvalue %tofrom.span %lSpan, 1
  %isEmpty = icmp eq i64 %bytes, 0
  br i1 %isEmpty, label %nothing, label %choose
nothing:
  ret i32 0
choose:
  %lPacked = call i1 @_FortranAIsContiguous(ptr %left)
  %rPacked = call i1 @_FortranAIsContiguous(ptr %right)
  %packed = and i1 %lPacked, %rPacked
  %rBytes = extractvalue %tofrom.span %rSpan, 1
  %equal = icmp eq i64 %bytes, %rBytes
  %lEnd = getelementptr i8, ptr %to, i64 %bytes
  %rEnd = getelementptr i8, ptr %from, i64 %bytes
  %below = icmp ule ptr %lEnd, %from
  %above = icmp ule ptr %rEnd, %to
  %apart = or i1 %below, %above
  %alike = and i1 %packed, %equal
  %isFlat = and i1 %alike, %apart
  br i1 %isFlat, label %flat, label %onHost
flat:
  %copied = call i32 @omp_target_memcpy(ptr %to, ptr %from, i64 %bytes, i64 0, i64 0, i32 %device, i32 %device)
  ret i32 %copied
onHost:
  %host = call i32 @omp_get_initial_device()
  %lMemory = call ptr @tofrom.fetch(ptr %l, ptr %to, %tofrom.span %lSpan, i32 %device, i32 %host)
  %rMemory = call ptr @tofrom.fetch(ptr %r, ptr %from, %tofrom.span %rSpan, i32 %device, i32 %host)
  call void @_FortranAAssign(ptr %l, ptr %r, ptr null, i32 0)
  %low = extractvalue %tofrom.span %lSpan, 0
  %lowest = getelementptr i8, ptr %to, i64 %low
  %sent = call i32 @omp_target_memcpy(ptr %lowest, ptr %lMemory, i64 %bytes, i64 0, i64 0, i32 %device, i32 %host)
  call void @free(ptr %lMemory)
  call void @free(ptr %rMemory)
  ret i32 %sent
}`
