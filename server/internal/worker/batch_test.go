package worker

import (
	"path/filepath"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/buildoption"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

func TestCachedOnlyBuildCompilesNothing(t *testing.T) {
	const source = "kernel void k(global int *x) { *x = 7; } kernel void unused(global int *x) { *x = 8; }"
	for _, d := range drivers() {
		t.Run(d.name, func(t *testing.T) {
			o := d.options(t)
			o.CacheDir = t.TempDir()
			s, options := start(t, o), []string{buildoption.Batch, buildoption.CachedOnly}
			for range 2 {
				s.await(s.submit(workerapi.Command{Kind: workerapi.Build, Program: 1, Source: source, Options: options}), workerapi.BuildFailed)
			}
			if s.build(source, buildoption.Batch).Cached {
				t.Error("a build from the cache only has filled the cache")
			}
			codeOf := func(kernel string) []string {
				folders, _ := filepath.Glob(filepath.Join(o.CacheDir, "*", "*", kernel))
				return folders
			}
			if code := codeOf("unused"); s.onPoCL3() && code != nil {
				t.Errorf("PoCL has made code for a kernel that was never launched: %q", code)
			}
			p, x := s.build(source, options...), s.allocate(8)
			s.do(p.launch("k", 1, at(x, 1)))
			s.expectInts(x, 0, 7)
			if s.onPoCL3() && codeOf("k") == nil {
				t.Error("the code of a launched kernel is not where this test looks for code")
			}
		})
	}
}
