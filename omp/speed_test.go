package omp_test

import (
	"fmt"
	"maps"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/omp"
)

// timeProblems runs a build of speed.c, and returns the median milliseconds of each problem and each way to solve it.
func timeProblems(b *testing.B, program string) map[string]map[string]float64 {
	daemon := testbed.Start(b, testbed.Options{Driver: testbed.Drivers()[0], Listen: []string{testbed.UnixSocket}})
	times := map[string]map[string]float64{}
	for line := range strings.Lines(mustRun(b, daemon.Env(), program, "testdata/speed/kernels.cl", "101")) {
		var problem, way string
		var milliseconds float64
		if _, err := fmt.Sscan(line, &problem, &way, &milliseconds); err != nil {
			b.Fatalf("%q: %v", line, err)
		}
		if times[problem] == nil {
			times[problem] = map[string]float64{}
		}
		times[problem][way] = milliseconds
	}
	return times
}

// reportRatio reports two times in milliseconds, and fails the benchmark if their ratio is above a limit.
func reportRatio(b *testing.B, name string, measured, reference, limit float64) {
	b.Helper()
	ratio := measured / reference
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ratio, name+"-ratio")
	b.Logf("%s: %.2f ms against %.2f ms", name, measured, reference)
	if ratio > limit {
		b.Errorf("%s takes %.2f times as long, and may take %.2f", name, ratio, limit)
	}
}

// BenchmarkAgainstOpenCL compares, for each problem of speed.c, a target region with the fastest kernel in OpenCL C.
func BenchmarkAgainstOpenCL(b *testing.B) {
	for problem, ways := range timeProblems(b, compile(b, testbed.Installation(b), "testdata/speed/speed.c")) {
		region := ways["openmp"]
		delete(ways, "openmp")
		reportRatio(b, problem, region, slices.Min(slices.Collect(maps.Values(ways))), 1.25)
	}
}

// BenchmarkAgainstC compares the same regions in C++ and in Fortran with those in C, in one program.
func BenchmarkAgainstC(b *testing.B) {
	needTools(b, omp.CPP)
	needTools(b, omp.Fortran)
	prefix := testbed.Installation(b)
	cpp := compileAs(b, omp.CPP, prefix, "-c", "testdata/speed/problems.cpp")
	fortran := compileAs(b, omp.Fortran, prefix, "-c", "testdata/speed/problems.f90")
	for problem, ways := range timeProblems(b, compile(b, prefix, "-DLANGUAGES", "testdata/speed/speed.c", cpp, fortran)) {
		for _, language := range []string{"c++", "fortran"} {
			reportRatio(b, problem+"-"+language, ways[language], ways["openmp"], 1.25)
		}
	}
}

// BenchmarkBuildingAgainstLLVM compares the time to compile a file with that of Clang or Flang for the host alone.
func BenchmarkBuildingAgainstLLVM(b *testing.B) {
	tofrom := filepath.Join(testbed.Installation(b), "bin", "tofrom")
	for _, file := range []string{
		"omp/testdata/speed/problems.cpp", "examples/openmp/integrate.cpp", "omp/testdata/speed/problems.f90", "examples/openmp/heat.f90",
	} {
		language, name := omp.CPP, "c++"
		if strings.HasSuffix(file, ".f90") {
			language, name = omp.Fortran, "fortran"
		}
		tools, err := omp.Compiler{Language: language}.Tools(b.Context())
		if err != nil {
			b.Skip(err)
		}
		args := []string{"-O2", "-fopenmp", "-c", filepath.Join(testbed.Root(b), file)}
		var ours, theirs []float64
		for range 9 {
			ours = append(ours, timeCommand(b, tofrom, append([]string{name}, args...)))
			theirs = append(theirs, timeCommand(b, tools[0], args))
		}
		slices.Sort(ours)
		slices.Sort(theirs)
		reportRatio(b, filepath.Base(file), ours[len(ours)/2], theirs[len(theirs)/2], 3)
	}
}

// timeCommand returns the milliseconds that a command takes in an empty folder.
func timeCommand(b *testing.B, program string, args []string) float64 {
	cmd := exec.CommandContext(b.Context(), program, args...)
	cmd.Dir = b.TempDir()
	start := time.Now()
	if output, err := cmd.CombinedOutput(); err != nil {
		b.Fatalf("%v\n%s", err, output)
	}
	return time.Since(start).Seconds() * 1000
}
