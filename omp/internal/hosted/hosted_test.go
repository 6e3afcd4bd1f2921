package hosted

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

const scale = `
void scale(int first, int n, float factor, float *x, float sum)
{
#pragma omp target teams distribute parallel for map(tofrom: x[first:n]) reduction(+: sum)
	for (int i = first; i < first + n; i++)
		sum += x[i] *= factor;
}
void halve(int n, float *x)
{
#pragma omp target map(x[0:n / 2])
	x[0] /= 2;
}`

func TestRun(t *testing.T) {
	conn, err := client.Dial(t.Context(), client.Mandatory(), client.WithServer(testbed.Start(t, testbed.Options{}).Address))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	p, err := Load(t.Context(), conn, "scale.c", scale)
	if err != nil {
		t.Fatal(err)
	}
	x, sum := []float32{1, 2, 3, 4}, float32(100)
	values := map[string]any{"first": int32(1), "n": int32(2), "factor": float32(3), "x": x, "sum": &sum}
	if err := p.Run(1, "scale", values); err != nil || sum != 115 || !slices.Equal(x, []float32{1, 6, 9, 4}) {
		t.Errorf("x is %v and the sum %v, with the error %v", x, sum, err)
	}

	for want, change := range map[string]map[string]any{
		"factor is not a variable":             {"factor": nil},
		"does not fit the type of factor":      {"factor": 3.0},
		"does not fit the type of x":           {"x": []float64{1, 2, 3, 4}},
		"x[first:n] lies outside its slice of": {"n": int32(4)},
	} {
		wrong := maps.Clone(values)
		maps.Copy(wrong, change)
		expectError(t, p.Run(0, "scale", wrong), want)
	}
	expectError(t, p.Run(0, "halve", values), "scale.c:10: n / 2 is not a variable")
	expectError(t, p.Run(0, "other", values), "no function other")
	expectError(t, p.Run(2, "scale", values), "no device 2")
	for want, text := range map[string]string{
		"static storage":    "int g;\n#pragma omp declare target enter(g)\nvoid f(void) {\n#pragma omp target\ng++;\n}",
		"one target region": "void f(int n) {\n#pragma omp target nowait\nn++;\n}",
	} {
		_, err := Load(t.Context(), conn, "f.c", text)
		expectError(t, err, want)
	}
}

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("the error is %v, want %q", err, want)
	}
}
