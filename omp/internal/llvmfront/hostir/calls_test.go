package hostir

import (
	"strings"
	"testing"
)

const incompleteCalls = `define void @f(ptr %descriptor, ptr %c, i64 %device) {
  %dims = alloca [3 x %struct.descriptor_dim.0], align 8
  %new = alloca ptr, align 8
  store ptr %dims, ptr %slot, align 8
  %field = getelementptr { ptr, i64, i32, i8, i8, i8, i8, [2 x [3 x i64]] }, ptr %descriptor, i32 0, i32 0, !dbg !1
  %data = load ptr, ptr %field, align 8
  %1 = getelementptr inbounds [2 x ptr], ptr %.offload_baseptrs, i32 0, i32 0
  store ptr %data, ptr %1, align 8
  %2 = getelementptr inbounds [2 x ptr], ptr %.offload_ptrs, i32 0, i32 0
  store ptr %data, ptr %2, align 8
  %3 = getelementptr inbounds [2 x ptr], ptr %.offload_baseptrs, i32 0, i32 1
  store ptr %c, ptr %3, align 8
  %4 = getelementptr inbounds [2 x ptr], ptr %.offload_ptrs, i32 0, i32 1
  store ptr %c, ptr %4, align 8
  call void @__tgt_target_data_begin_mapper(ptr @1, i64 %device, i32 2)
  %5 = load ptr, ptr %3, align 8
  store ptr %5, ptr %new, align 8
  call void @__tgt_target_data_end_mapper(ptr @1, i64 -1, i32 2)
}
declare void @__tgt_target_data_begin_mapper(ptr, i64, i32)
`

func TestCallsAreCompleted(t *testing.T) {
	m := Read(incompleteCalls)
	m.CompleteCalls()
	text := m.String()
	for _, want := range []string{
		"call void @__tofrom_note_section(ptr %slot, ptr %dims, i64 3)",
		"store ptr %data, ptr %2, align 8\n  call void @__tofrom_note_descriptor(ptr %2, ptr %descriptor, i64 2)",
		"store ptr %c, ptr %4, align 8\n  %tofrom.1 = icmp eq i64 %device, -1\n  %tofrom.2 = select i1 %tofrom.1, i64 -4294967296, i64 %device",
		"begin_mapper(ptr @1, i64 %tofrom.2, i32 2)",
		"%tofrom.3 = call ptr @__tofrom_device_pointer(i64 %tofrom.2, ptr %c)\n  store ptr %tofrom.3, ptr %new",
		"end_mapper(ptr @1, i64 -1, i32 2)",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("want %s in\n%s", want, text)
		}
	}
}

func TestOnlyTheTwoEndsOfABlockAreMarked(t *testing.T) {
	m := Read(`define void @f() {
  %1 = getelementptr inbounds [1 x ptr], ptr %block, i32 0, i32 0
  call void @__tgt_target_data_begin_mapper(ptr @1, i64 -1, i32 1, ptr %1)
  %2 = getelementptr inbounds [1 x ptr], ptr %other, i32 0, i32 0
  call void @__tgt_target_data_end_mapper(ptr @2, i64 -1, i32 1, ptr %2)
  %3 = getelementptr inbounds [1 x ptr], ptr %block, i32 0, i32 0
  call void @__tgt_target_data_end_mapper(ptr @3, i64 -1, i32 1, ptr %3)
}
declare void @__tgt_target_data_end_mapper(ptr, i64, i32, ptr)`)
	m.CompleteCalls()
	for _, want := range []string{"@1, i64 -8589934592,", "@2, i64 -1,", "@3, i64 -8589934592,"} {
		if !strings.Contains(m.String(), want) {
			t.Errorf("want %s in\n%s", want, m)
		}
	}
}

func TestWhichItemsHaveAStride(t *testing.T) {
	for item, want := range map[string]bool{
		"p[0:n:step]": true, "m[i][a[0]:(n):x::y]": true, "p[c ? 0 : 1:n:k]": true,
		"p[0:n]": false, "p[0:n:1]": false, "p[a::b:c::d]": false, "p[0:c ? 1 : 2]": false, "p[f(a ? b : c):n]": false, "x": false,
	} {
		if hasStride(item) != want {
			t.Errorf("%s: want %v", item, want)
		}
	}
}

func TestWhichItemsAreRows(t *testing.T) {
	for item, want := range map[string]bool{
		"a(k,:)": true, "v%a(:,max(1_4,k),2:3)": true, "a(:,k)": false, "a(1:n,1:m,k)": false, "v(i,j)%a(2:3)": false, "a(1,2)": false, "a": false,
	} {
		if isRow(item) != want {
			t.Errorf("%s: want %v", item, want)
		}
	}
}
