package worker

import (
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/server/internal/supervisor"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

func TestSignatures(t *testing.T) {
	const source = `
typedef float real;
typedef real real3 __attribute__((ext_vector_type(3)));
typedef global ushort *cursor;
struct particle { float4 position; char tag; };
typedef struct { int a[3]; } triple;
struct opaque;
kernel __attribute__((reqd_work_group_size(2, 3, 1))) void k(unsigned int n, real r, global const real3 *v, cursor c,
	global struct particle *p, triple t, constant double2 *d, local long *l, global void *raw, global struct opaque *o, global half *h) {
	local int tile[8];
	tile[get_local_id(0)] = n;
	barrier(CLK_LOCAL_MEM_FENCE);
	*c = tile[n];
}
typedef write_only image1d_array_t canvas;
typedef sampler_t lens;
kernel void picture(read_only image2d_t image, sampler_t sampler, canvas c, lens l) {}`
	want := []workerapi.Param{
		{Name: "n", TypeName: "uint", Space: workerapi.ByValue, Scalar: "uint", Lanes: 1, Size: 4},
		{Name: "r", TypeName: "real", Space: workerapi.ByValue, Scalar: "float", Lanes: 1, Size: 4},
		{Name: "v", TypeName: "real3", Space: workerapi.Global, Const: true, Scalar: "float", Lanes: 3, Size: 16},
		{Name: "c", TypeName: "ushort", Space: workerapi.Global, Scalar: "ushort", Lanes: 1, Size: 2},
		{Name: "p", TypeName: "struct particle", Space: workerapi.Global, Size: 32},
		{Name: "t", TypeName: "triple", Space: workerapi.ByValue, Size: 12},
		{Name: "d", TypeName: "double2", Space: workerapi.Constant, Const: true, Scalar: "double", Lanes: 2, Size: 16},
		{Name: "l", TypeName: "long", Space: workerapi.Local, Scalar: "long", Lanes: 1, Size: 8},
		{Name: "raw", TypeName: "void", Space: workerapi.Global},
		{Name: "o", TypeName: "struct opaque", Space: workerapi.Global},
		{Name: "h", TypeName: "half", Space: workerapi.Global, Scalar: "half", Lanes: 1, Size: 2},
	}
	eachDriver(t, func(t *testing.T, s *session) {
		s.noisy = true
		p := s.build(source)
		k := p.Kernels[p.index("k")]
		if got := k.Params[2].Declared; got != (workerapi.Declaration{Type: "real3*", Address: 0x119B, Access: 0x11A3, TypeQualifiers: 1}) {
			t.Errorf("v is declared as %+v", got)
		}
		for i := range k.Params {
			k.Params[i].Declared = workerapi.Declaration{}
		}
		if !slices.Equal(k.Params, want) {
			t.Errorf("parameters\n%+v, want\n%+v", k.Params, want)
		}
		if len(p.Kernels) != 2 || k.RequiredWorkGroup != [3]uint64{2, 3, 1} || k.LocalMemory < 32 || k.MaxWorkGroup < 6 {
			t.Errorf("kernels %+v", p.Kernels)
		}
		objects := p.Kernels[p.index("picture")].Params
		renamed := objects[2].ImageType == workerapi.Image1DArray && objects[2].Declared.ImageAccess() == workerapi.WriteOnly && objects[3].Space == workerapi.SamplerSpace
		if s.onPoCL3() {
			renamed = objects[2].Space == workerapi.Unsupported && objects[3].Space == workerapi.Unsupported
		}
		if objects[0].ImageType != workerapi.Image2D || objects[1].Space != workerapi.SamplerSpace || !renamed {
			t.Errorf("images and samplers %+v", objects)
		}
	})
}

// Each kernel here tries another way of making its entry fail.
func TestOffsetsReachAwkwardKernels(t *testing.T) {
	const source = `
#define MAKE(name, v) kernel void name(global int *x) { *x = v; }
MAKE(made, 1)
kernel void fixed(global int *restrict const x /* ) */) { local int t[1]; t[0] = 2; barrier(CLK_LOCAL_MEM_FENCE); *x = t[get_local_id(0)]; }
kernel void caller(global int *x) { made(x); *x += 2; }
kernel void lopsided(global int *x) {
	local int t[1];
#if 1
	if (x) {
#else
	{
#endif
	t[0] = 4; barrier(CLK_LOCAL_MEM_FENCE); *x = t[get_local_id(0)]; }
}`
	eachDriver(t, func(_ *testing.T, s *session) {
		s.noisy = true
		p, x := s.build(source), s.allocate(20)
		for i, name := range []string{"made", "fixed", "caller"} {
			s.do(p.launch(name, 1, at(x, int64(i+1))))
		}
		s.do(p.launch("lopsided", 1, at(x, 0)))
		s.expectInts(x, 4, 1, 2, 3, 0)
	})
}

func TestBuildLogNamesTheUsersLine(t *testing.T) {
	eachDriver(t, func(t *testing.T, s *session) {
		s.noisy = true
		for source, want := range map[string]string{
			"#line 40 \"mine.cl\"\n\nkernel void k(global int *x) { *x = missing; }": "mine.cl:41:",
			"\n\nkernel void k(global int *x) { *x = missing; }":                     ":3:",
			"kernel void k() {}\x00": "NUL",
		} {
			c := s.await(s.submit(workerapi.Command{Kind: workerapi.Build, Program: 1, Source: source, Options: []string{"-DA", "-DB"}}), workerapi.BuildFailed)
			if !strings.Contains(c.Message, want) {
				t.Errorf("the log %q lacks %q", c.Message, want)
			}
		}
	})
}

func TestMacroOptions(t *testing.T) {
	eachDriver(t, func(_ *testing.T, s *session) {
		p := s.build(`kernel void k(global int *x) {
			x[0] = ONE; x[1] = SUM; x[2] = TWICE(4); x[3] = sizeof(TEXT);
			#ifdef GONE
			x[4] = 1;
			#endif
		}`, "-DONE", "-D", "SUM=1 + 2", "-DTWICE(x)=(2 * (x))", `-DTEXT="a -I b"`, "-DGONE", "-UGONE", "-cl-std=CL1.2", "-Werror")
		x := s.allocate(24)
		s.do(p.launch("k", 1, at(x, 1)))
		s.expectInts(x, 0, 1, 3, 8, 7, 0)
	})
}

func TestProgramWithoutKernels(t *testing.T) {
	eachDriver(t, func(t *testing.T, s *session) {
		if p := s.build(""); len(p.Kernels) != 0 {
			t.Errorf("kernels %+v", p.Kernels)
		}
	})
}

func TestNoDeviceNamesAPackage(t *testing.T) {
	o := primary().options(t)
	t.Setenv("OCL_ICD_VENDORS", t.TempDir())
	if _, err := supervisor.Start(t.Context(), o); err == nil || !strings.Contains(err.Error(), "pocl-opencl-icd") {
		t.Errorf("error %v, want a package to install", err)
	}
}
