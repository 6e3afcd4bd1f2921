package omp_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// BenchmarkAgainstOpenCL reports, for each problem of speed.c, the median time of a target region and of the fastest
// kernel written in OpenCL C. It fails if the region takes more than 1.25 times as long.
func BenchmarkAgainstOpenCL(b *testing.B) {
	program := compile(b, testbed.Installation(b), "testdata/speed/speed.c")
	daemon := testbed.Start(b, testbed.Options{Driver: testbed.Drivers()[0], Listen: []string{testbed.UnixSocket}})
	output := mustRun(b, daemon.Env(), program, "testdata/speed/kernels.cl", "101")
	regions, kernels := map[string]float64{}, map[string]float64{}
	for line := range strings.Lines(output) {
		var problem, way string
		var milliseconds float64
		if _, err := fmt.Sscan(line, &problem, &way, &milliseconds); err != nil {
			b.Fatalf("%q: %v", line, err)
		}
		if way == "openmp" {
			regions[problem] = milliseconds
		} else if best, known := kernels[problem]; !known || milliseconds < best {
			kernels[problem] = milliseconds
		}
	}
	b.ReportMetric(0, "ns/op")
	for problem, region := range regions {
		ratio := region / kernels[problem]
		b.Logf("%s: region %.2f ms, best kernel %.2f ms", problem, region, kernels[problem])
		if b.ReportMetric(ratio, problem+"-ratio"); ratio > 1.25 {
			b.Errorf("%s takes %.2f times as long as in OpenCL C", problem, ratio)
		}
	}
}
