package unit

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/internal/wire"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func TestMain(m *testing.M) { testbed.Main(m) }

// enter writes files into a new working directory.
func enter(t *testing.T, files map[string]string) {
	t.Chdir(t.TempDir())
	for name, text := range files {
		if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o755), os.WriteFile(name, []byte(text), 0o644)); err != nil {
			t.Fatal(err)
		}
	}
}

func TestSearchOrder(t *testing.T) {
	enter(t, map[string]string{"a.h": "current_a", "b.h": "current_b", "lib/b.h": "lib_b", "lib/c.h": "lib_c\n#include \"b.h\""})
	given := []Header{{"a.h", "first_a"}, {"a.h", "second_a"}, {"sub/d.h", "#include \"e.h\""}, {"e.h", "outer_e"}, {"sub/e.h", "inner_e"}}
	for header, want := range map[string]string{
		`"a.h"`: "first_a", `"./a.h"`: "first_a", `<a.h>`: "first_a", `"b.h"`: "current_b", `<c.h>`: "lib_b", `"sub/d.h"`: "inner_e",
		`<gone.h>`: `#error "cannot include gone.h: not found in ., lib"`,
	} {
		if u, err := Prepare("#include "+header, "-I lib", given, nil); err != nil || !strings.Contains(u.Source, want) {
			t.Errorf("%s gave %q, %v; want %s", header, u.Source, err, want)
		}
	}
}

func TestTooLongASourceIsNoFaultOfTheOptions(t *testing.T) {
	half := []Header{{"half.h", strings.Repeat("x", wire.MaxSource/2)}}
	if _, err := Prepare("#include \"half.h\"\n#include \"half.h\"", "", half, nil); err == nil || errors.Is(err, ErrOptions) {
		t.Errorf("got %v", err)
	}
}

// The source compiles only if each of its checks holds.
const selfChecking = "\ufeff// caf\xe9\r\n" + `#define CHECK(name, holds) typedef char name[(holds) ? 1 : -1];
#include M2S(DIR/real.h)
CHECK(line, __LINE__ == 4)
CHECK(header, sizeof(real) == 8 && HEADER_LINE == 2)
CHECK(versions, __OPENCL_VERSION__ == 120 && __OPENCL_C_VERSION__ == 120)
CHECK(option, sizeof(TEXT) == 4)
#ifdef cl_khr_int64_base_atomics
#error a hidden extension is defined
#endif
` + "CHECK(bytes, sizeof(\"\xe91\") == 3 && '\xe9' == (char)0xE9)\nkernel void k(global real *x) {}\x00 rubbish"

func TestUnitsCompileWithoutAWarning(t *testing.T) {
	testbed.EachDriver(t, func(t *testing.T, d *testbed.Daemon) {
		enter(t, map[string]string{
			"my lib/real.h":   "#ifdef cl_khr_fp64\n#define KIND double\n#else\n#define KIND float\n#endif\n#include M2S(KIND.h)",
			"my lib/double.h": "typedef double real;\nenum { HEADER_LINE = __LINE__ };",
			"my lib/float.h":  "typedef float real;",
		})
		options := `-Werror -D XM2S(x)=#x -D M2S(x)=XM2S(x) -D DIR="my lib" -DTEXT=\"caf\" -DUNUSED=\"` + "\xe9" + `\"`
		u, err := Prepare(selfChecking, options, nil, []string{"cl_khr_int64_base_atomics", "cl_khr_spir"})
		if err != nil {
			t.Fatal(err)
		}
		conn, err := grpc.NewClient(d.Address, grpc.WithTransportCredentials(insecure.NewCredentials()))
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		daemon := pb.NewOffloadServiceClient(conn)
		opened, err := daemon.OpenSession(t.Context(), &pb.OpenSessionRequest{})
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _, _ = daemon.CloseSession(t.Context(), &pb.CloseSessionRequest{Session: opened.GetSession()}) }()
		built, err := daemon.Build(t.Context(), &pb.BuildRequest{Session: opened.GetSession(), Source: u.Source, Options: u.Options, OpaquePointers: true})
		if err != nil || strings.Contains(built.GetLog(), "warning") || len(built.GetKernels()) != 1 {
			t.Errorf("got %v, %v from:\n%s", built, err, u.Source)
		}
	})
}
