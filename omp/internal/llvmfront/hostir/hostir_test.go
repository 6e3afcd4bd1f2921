package hostir_test

import (
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/hostir"
)

const host = `@text = internal constant [12 x i8] c", align 64 \00", align 1
@"odd name" = linkonce_odr global { i8, %"class.a b" } zeroinitializer, comdat
@strong = dso_local global i32 1, align 4
@.kernel_l7.region_id = weak constant i8 0
@llvm.global_ctors = appending global [1 x { i32, ptr, ptr }] [{ i32, ptr, ptr } { i32 65535, ptr @start, ptr null }]
define internal void @kernel_l7() !dbg !1 {
}
!1 = distinct !DISubprogram(name: "kernel_l7", file: !2)
!2 = !DIFile(filename: "a.cpp", directory: "/")
`

func TestEmbed(t *testing.T) {
	device := &ir.Module{ID: "id", Regions: []*ir.Region{{}, {}}, Globals: []*ir.HostVariable{
		{Symbol: "text.id", Defined: true}, {Symbol: "odd name", Defined: true}, {Symbol: "strong", Defined: true}, {Symbol: "elsewhere"},
	}}
	m := hostir.Read(host)
	if err := m.Embed(device, []string{"other_l1", "kernel_l7"}); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{
		`@.kernel_l7.region_id = internal global i8 0`,
		`c"region 1\00"`,
		`ptr @text, ptr @text, i64 ptrtoint (ptr getelementptr ([12 x i8], ptr null, i32 1) to i64), i64 1 }`,
		`ptr @"odd name", ptr null, i64 ptrtoint (ptr getelementptr ({ i8, %"class.a b" }, ptr null`,
		`= private alias i8, ptr @strong`,
		`@"elsewhere" = extern_weak global i8`,
		`[2 x { i32, ptr, ptr }] [{ i32, ptr, ptr } { i32 100, ptr @tofrom.load, ptr null }, { i32, ptr, ptr } { i32 65535, ptr @start, ptr null }]`,
	} {
		if !strings.Contains(m.String(), want) {
			t.Errorf("there is no %s in\n%v", want, m)
		}
	}
}

func TestARegionWithoutDeviceCodeIsRefused(t *testing.T) {
	err := hostir.Read(host).Embed(&ir.Module{ID: "id"}, nil)
	if err == nil || !strings.HasPrefix(err.Error(), "a.cpp:7: error: the compiler made no device code") {
		t.Errorf("got %v", err)
	}
}

func TestNameFiles(t *testing.T) {
	m := hostir.Read(`@0 = private unnamed_addr constant [22 x i8] c";FIRModule;MAIN;3;9;;\00", align 1
@1 = private unnamed_addr constant [22 x i8] c";FIRModule;MAIN;4;9;;\00", align 1
!1 = !DILocation(line: 4, column: 9, scope: !2)
!2 = !DILexicalBlockFile(scope: !4, file: !3, discriminator: 0)
!3 = !DIFile(filename: "b.inc", directory: "/")`)
	m.NameFiles("a.f90")
	for _, want := range []string{`[18 x i8] c";a.f90;MAIN;3;9;;\00", align 1`, `[18 x i8] c";b.inc;MAIN;4;9;;\00", align 1`} {
		if !strings.Contains(m.String(), want) {
			t.Errorf("there is no %s in\n%v", want, m)
		}
	}
}
