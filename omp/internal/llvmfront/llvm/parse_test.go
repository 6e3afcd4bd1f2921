package llvm_test

import (
	_ "embed"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
)

//go:embed testdata/sample.ll
var sample string

func parse(t testing.TB, text string) *llvm.Module {
	t.Helper()
	m, err := llvm.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestReadsWhatTheTextSays(t *testing.T) {
	m := parse(t, sample)
	f, table, outer := m.Function("sum"), m.Global("table"), m.Global("shared").Type
	named := map[string]*llvm.Instruction{}
	for i := range f.Instructions() {
		if named[i.Op] = i; i.Result != nil {
			named[i.Result.Name] = i
		}
	}
	_, offset := outer.Member(2)
	for _, c := range []struct{ got, want any }{
		{m.Source, "sample.cpp"},
		{string(m.Global("0").Init.Bytes), "a\"\\\n\x00"},
		{[]any{outer.Size(), outer.Align(), offset}, "[16 2 10]"},
		{[]any{table.Align, table.Attributes["section"], table.Attributes.Has("internal")}, "[16 data true]"},
		{table.Init.Elements[1].Def.Args[1].Int, 2},
		{table.Init.Elements[2].Elements[1].Float, 1.5},
		{m.Global("elsewhere").Init == nil, true},
		{m.Global("other").Init.Name, "sum"},
		{[]any{f.Attributes["key"], f.Attributes.Has("noinline"), f.Params[0].Pointee}, `[a value true %"outer"]`},
		{f.Position(), "sample.cpp:10"},
		{named["value"].Positions(), "[header.h:4 sample.cpp:12]"},
		{[]any{named["value"].AccessedType(), named["value"].Align, named["value"].Flags.Has("volatile")}, "[short 2 true]"},
		{[]any{named["i"].Targets[0] == f.Blocks[0], named["i"].Args[1] == named["step"].Result}, "[true true]"},
		{[]any{named["more"].Predicate, named["old"].Predicate, named["old"].Args[1].Float}, "[ult fadd -2.5]"},
		{[]any{len(named["switch"].Targets), named["switch"].Args[1].Int}, "[3 -1]"},
		{[]any{named["won"].Result.Type, named["both"].Result.Type}, "[i1 <4 x i8>]"},
		{[]any{named["invoke"].Calls(), len(named["invoke"].Targets), named["invoke"].Args[1].Float}, fmt.Sprint([]any{"print", 2, math.Inf(1)})},
		{named["call"].Callee.Kind, llvm.Unusable},
	} {
		if fmt.Sprint(c.got) != fmt.Sprint(c.want) {
			t.Errorf("got %v, want %v", c.got, c.want)
		}
	}
}

func TestEditsArePrinted(t *testing.T) {
	m := parse(t, "declare void @g()\ndefine i32 @f(i32 %0) {\n  %2 = add nsw i32 %0, 1, !dbg !7\n  ret i32 %2\n}\n")
	f := m.Function("f")
	sum := f.Blocks[0].Instructions[0]
	at := llvm.Before(sum)
	twice := at.Emit("mul %v, 2", f.Params[0].Value)
	at.Emit("call void @g()")
	f.Blocks[0].Instructions[1].AddArg(twice)
	f.Blocks[0].Instructions[1].AddArg(f.AddParam("extra", llvm.PointerType(), "", ""))
	sum.Args[0] = twice
	rest := sum.SplitBefore()
	at.AtEnd(f.Blocks[0]).Emit("br %v", rest)
	want := `define i32 @"f"(i32 %0, ptr %"extra") { 1: %2 = mul i32 %0, 2, !dbg !7 call void @g(i32 %2, ptr %"extra"), !dbg !7 ` +
		`br label %3, !dbg !7 3: %4 = add nsw i32 %2, 1, !dbg !7 ret i32 %4 }`
	if got := strings.Join(strings.Fields(m.String()), " "); !strings.HasSuffix(got, want) {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestRefusesDamagedText(t *testing.T) {
	function := func(body string) string { return "define void @f() {\n" + body + "\n}\n" }
	for text, want := range map[string]string{
		function("br label %nowhere"):                                   "does not define",
		function("%a = add i32 %b, 1\nret void"):                        "does not define",
		function("%a = add i32 1, 1"):                                   "lacks a terminator",
		function("%a = add i32 1, 1\n%a = add i32 1, 1\nret void"):      "line 3 of the LLVM IR: %a is defined twice",
		function("%a = add i32 1, 1\nstore i64 %a, ptr null\nret void"): "both i32 and i64",
		function("%a = extractvalue { i8 } undef, 1\nret void"):         "not between 0 and 0",
		function("call void @g()\nret void"):                            `nothing declares @"g"`,
		"define void @f() {\nret void\n":                                "does not end",
		"%a = type { %b }\n%b = type { [2 x %a] }":                      "holds itself",
		"@a = global [2 x i8] [i8 1]":                                   "does not have the members",
		`@a = global [2 x i8] c"abc`:                                    "does not end",
		"@a = global " + strings.Repeat("[1 x ", 1000):                  "more than 500",
	} {
		if _, err := llvm.Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80q: got %v, want %q", text, err, want)
		}
	}
}

// FuzzParse checks that any text is refused or read, and that the layouts and positions of what was read can be asked for.
func FuzzParse(f *testing.F) {
	f.Add(sample)
	f.Add(parse(f, sample).String())
	f.Fuzz(func(t *testing.T, text string) {
		m, err := llvm.Parse(text)
		if err != nil {
			return
		}
		for _, g := range m.Globals {
			if g.Type.Align() < 1 {
				t.Errorf("%v has the alignment %d", g.Type, g.Type.Align())
			}
		}
		for _, function := range m.Functions {
			for i := range function.Instructions() {
				if i.IsTerminator() != (i == i.Block.Terminator()) {
					t.Errorf("%s at %v is misplaced", i.Op, i.Positions())
				}
			}
		}
		if m.String() == "" && m.Functions != nil {
			t.Error("the functions were not printed")
		}
	})
}

func TestPrintingKeepsTheModule(t *testing.T) {
	once := parse(t, sample).String()
	if twice := parse(t, once).String(); strings.Join(strings.Fields(once), " ") != strings.Join(strings.Fields(twice), " ") {
		t.Errorf("first:\n%s\nthen:\n%s", once, twice)
	}
}
