package raise_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/clc"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/raise"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// kernel returns a module with a kernel, whose parameters are the pointer p and the integer n.
func kernel(body string) string {
	return "define void @__omp_offloading_fe00_1234__Z4workPi_l7(ptr %p, i32 %n) \"tofrom-kernel\"=\"7\" {\nentry:\n" + body + "\n}\n"
}

func tryRaising(t testing.TB, text string) (*raise.Result, error) {
	t.Helper()
	m, err := llvm.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return raise.Module(m, ir.Math{})
}

func mustRaise(t testing.TB, text string) *raise.Result {
	t.Helper()
	result, err := tryRaising(t, text)
	if err == nil {
		err = result.Verify()
	}
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	return result
}

// openCL returns the program for a module's first region, on one line.
func openCL(t *testing.T, text string) (string, error) {
	t.Helper()
	result, err := tryRaising(t, text)
	if err != nil {
		return "", err
	}
	if err := result.Verify(); err != nil {
		t.Fatal(err)
	}
	var modules link.Modules
	module := &link.Module{Module: result.Module}
	modules.Add(module)
	k, err := lower.Lower(modules.Link(module, result.Regions[0]).Program, true)
	if err != nil {
		return "", err
	}
	program := clc.Print(k).Text
	return strings.Join(strings.Fields(strings.ReplaceAll(program, "__global ", "")), " "), nil
}

const intTag = "!0 = !{!1, !1, i64 0}\n!1 = !{!\"int\", !2, i64 0}\n!2 = !{}\n"

func TestCodeLooksLikeC(t *testing.T) {
	for _, test := range []struct{ name, body, rest, want string }{
		{"a counted loop", `br label %test
			test:
			%k = phi i32 [ 0, %entry ], [ %next, %body ]
			%sum = phi i32 [ 0, %entry ], [ %add, %body ]
			%more = icmp slt i32 %k, %n
			br i1 %more, label %body, label %end
			body:
			%next = add nsw i32 %k, 1
			%at = getelementptr i32, ptr %p, i32 %next
			%x = load i32, ptr %at, !tbaa !0
			%add = add nsw i32 %sum, %x
			br label %test
			end:
			store i32 %sum, ptr %p, !tbaa !0
			ret void`, intTag,
			"int k = 0; int sum = 0; for (; k < n; k += 1) { sum += ((int *)p)[k + 1]; } ((int *)p)[0] = sum;"},
		{"a loop that counts what is left", `br label %test
			test:
			%left = phi i32 [ 9, %entry ], [ %next, %body ]
			%more = icmp sgt i32 %left, 0
			br i1 %more, label %body, label %end
			body:
			store volatile i8 1, ptr %p
			%next = sub i32 %left, 1
			br label %test
			end:
			ret void`, "", "int left = 0; for (; left < 9; left += 1) {"},
		{"two conditions", `%a = icmp sgt i32 %n, 0
			br i1 %a, label %second, label %no
			second:
			%x = load i8, ptr %p
			%b = icmp eq i8 %x, 3
			br i1 %b, label %no, label %yes
			yes:
			store i8 1, ptr %p
			br label %end
			no:
			store i8 2, ptr %p
			br label %end
			end:
			ret void`, "", "if (n > 0 && p[0] != 3) { p[0] = 1; } else { p[0] = 2; }"},
		{"a case that falls through", `switch i32 %n, label %end [ i32 0, label %first i32 1, label %second ]
			first:
			store volatile i8 1, ptr %p
			br label %second
			second:
			store i8 2, ptr %p
			br label %end
			end:
			ret void`, "", "default:; skip = 1; break; } if (!skip) { p[0] = 2; }"},
		{"a load stays before a store", "%x = load i8, ptr %p\nstore i8 0, ptr %p\n%q = getelementptr i8, ptr %p, i64 1\nstore i8 %x, ptr %q\nret void", "",
			"char x = p[0]; p[0] = 0; p[1] = x;"},
		{"no tag", "%at = getelementptr float, ptr %p, i32 %n\nstore float 0x3FB99999A0000000, ptr %at\nret void", "",
			"*((tf_any_float *)p + n) = 0.1f;"},
		{"the tag of another type", "store float 1.0, ptr %p, !tbaa !0\nret void", intTag, "*(tf_any_float *)p = 1.0f;"},
		{"a sum that wraps", "%x = add i32 %n, %n\nstore i32 %x, ptr %p\nret void", "", "= (int)((uint)n + (uint)n);"},
		{"too little alignment", "store i32 %n, ptr %p, align 2\nret void", "",
			"*(tf_any_short *)p = (short)n; *(tf_any_short *)(p + 2) = (short)((uint)n >> 16);"},
		{"a difference of private pointers", `%a = alloca [8 x i8]
			%b = getelementptr i8, ptr %a, i32 %n
			%x = ptrtoint ptr %b to i64
			%y = ptrtoint ptr %a to i64
			%d = sub i64 %x, %y
			store i64 %d, ptr %p
			ret void`, "", "struct bytes8_1 a; *(tf_any_long *)p = (char *)&a + n - (char *)&a;"},
		{"an atomic sum", "%old = atomicrmw add ptr %p, i32 %n monotonic\nret void", "", "return atomic_add(x, operand);"},
	} {
		t.Run(test.name, func(t *testing.T) {
			got, err := openCL(t, kernel(test.body)+test.rest)
			if err != nil || !strings.Contains(got, test.want) || strings.Contains(got, "goto") {
				t.Errorf("got %s, %v\nwant %s", got, err, test.want)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	for _, test := range []struct{ body, rest, want string }{
		{"%x = load x86_fp80, ptr %p", "", "no long double"},
		{"%x = load i256, ptr %p", "", "no integers of 256 bits"},
		{"%x = load atomic i64, ptr %p monotonic, align 4", "", "needs an aligned object"},
		{`call void asm "nop", ""()`, "", "inline assembly"},
		{"store i32 0, ptr @_ZN2ns4mineE", "@_ZN2ns4mineE = thread_local global i32 0", "thread-local variables, such as ns::mine"},
		{"call void @_ZN2ns7missingEi(i32 1)", "declare void @_ZN2ns7missingEi(i32)", "no file defines ns::missing(int)"},
		{"call void @_QMtoolsPabsent()", "declare void @_QMtoolsPabsent()", "no file defines tools::absent"},
		{"call void @llvm.x86.sse2.pause()", "declare void @llvm.x86.sse2.pause()", "llvm.x86.sse2.pause"},
		{"call void @tofrom.refuse(ptr @why)", "declare void @tofrom.refuse(ptr)\n@why = private constant [3 x i8] c\"no\\00\"", "error: no"},
		{"br label %again\nagain:\n%x = alloca i8, i32 %n, align 16\nbr label %again\nend:", "", "alloca in a loop"},
	} {
		if _, err := openCL(t, kernel(test.body+"\nret void")+test.rest); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s: got %v, want %s", test.body, err, test.want)
		}
	}
}

func TestConstructs(t *testing.T) {
	result := mustRaise(t, kernel(`br label %fork
		fork:
		%again = call i1 @tofrom.parallel(i32 0, i1 true)
		br i1 %again, label %run, label %end
		run:
		call void @body(ptr %p)
		br label %fork
		end:
		ret void`)+`
		define internal void @body(ptr %out) "tofrom-body" {
		entry:
		%own = alloca i32
		store i32 1, ptr %own
		br label %head
		head:
		%again = call i1 (...) @tofrom.reduce(i32 2, ptr %own, ptr @combine, i32 0, i64 1)
		br i1 %again, label %last, label %end
		last:
		%total = load i32, ptr %own
		store i32 %total, ptr %out
		br label %head
		end:
		ret void
		}
		define internal void @combine(ptr %out, ptr %in) "tofrom-body" {
		%a = load i32, ptr %out
		%b = load i32, ptr %in
		%sum = add nsw i32 %a, %b
		store i32 %sum, ptr %out
		ret void
		}
		declare i1 @tofrom.parallel(i32, i1)
		declare i1 @tofrom.reduce(...)
		`)
	region := result.Regions[0]
	parallel := region.Body[0].Body[0]
	if c := parallel.Construct; region.Name != "work_l7" || c.Name != "parallel" || c.Threads != nil || c.If != nil || len(result.Funcs) > 0 {
		t.Fatalf("the region %s starts with %+v, and there are %d functions", region.Name, c, len(result.Funcs))
	}
	own, reduce := parallel.Body[0].Var, parallel.Body[1].Construct
	if reduce.Argument != "threads" || reduce.Data[0].Var != own {
		t.Errorf("the reduction %+v is not that of each thread's own variable", reduce)
	}
	r := reduce.Data[0].Reducer
	if want := ir.Update(ir.Ref(r.Out), "+=", ir.Ref(r.In)); len(r.Combine) != 1 || !r.Combine[0].Expr.Equal(want) {
		t.Errorf("the combiner is not one compound assignment: %+v", r.Combine)
	}
}

const variables = `
@declared = global ptr @target
@target = global i32 1
@plain = global i32 2
@table = private constant [2 x i16] [i16 1, i16 -2]
@unused = private constant i8 1
@foreign = external global i32
@linked_decl_tgt_ref_ptr = weak global ptr null
@first = weak constant { i64, i16, i16, i32, ptr } { i64 0, i16 1, i16 1, i32 0, ptr @declared }, section "llvm_offload_entries"
@second = weak constant { i64, i16, i16, i32, ptr } { i64 0, i16 1, i16 1, i32 0, ptr @target }, section "llvm_offload_entries"
define void @use() {
	%linked = load ptr, ptr @linked_decl_tgt_ref_ptr
	call void @take(ptr @plain, ptr @table, ptr @foreign, ptr %linked)
	ret void
}
declare void @take(ptr, ptr, ptr, ptr)
`

func TestWhereVariablesLive(t *testing.T) {
	for file, want := range map[string][]string{
		"a.cpp":     {"declared resident [{0 target 0 false}]", "foreign", "linked", "plain static [2 0 0 0]", "table.ID static [1 0 254 255]", "target resident []"},
		"FIRModule": {"declared resident [{0 target 0 false}]", "foreign", "linked", "plain", "table.ID static [1 0 254 255]", "target resident []"},
	} {
		result := mustRaise(t, fmt.Sprintf("source_filename = %q\n", file)+variables)
		var got []string
		for _, s := range result.Statics {
			got = append(got, fmt.Sprintf("%s static %d", strings.ReplaceAll(s.Symbol, result.ID, "ID"), s.Bytes))
		}
		for _, g := range result.Globals {
			if g.Resident {
				got = append(got, fmt.Sprint(g.Symbol, " resident ", g.Relocations))
			} else {
				got = append(got, g.Symbol)
			}
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", file, got, want)
		}
	}
}

func TestNothingDependsOnTheInode(t *testing.T) {
	text := kernel("call void @__omp_offloading_fe00_1234_task()\nret void") + "define internal void @__omp_offloading_fe00_1234_task() {\nret void\n}\n"
	first, second := mustRaise(t, text), mustRaise(t, strings.ReplaceAll(text, "1234", "abcd"))
	if first.ID != second.ID || first.Funcs[0].Symbol != second.Funcs[0].Symbol || first.Kernels[0] == second.Kernels[0] {
		t.Errorf("got %s in %s, and %s in %s", first.Funcs[0].Symbol, first.Kernels, second.Funcs[0].Symbol, second.Kernels)
	}
	if other := mustRaise(t, strings.ReplaceAll(text, "task", "chore")); other.ID == first.ID {
		t.Error("two modules have one ID")
	}
}
