package client_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func TestFileWithHeadersMarkAndCRLF(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		dir := r.TempDir()
		r.Chdir(dir) // the same paths each time let the drivers' caches serve
		windows := func(name, content string) {
			writeFile(r, dir, name, "\ufeff"+strings.ReplaceAll(content, "\n", "\r\n"))
		}
		windows("src/near.h", "#pragma once\n#define NEAR \\\n 1\n")
		windows("lib/far.h", "#include \"../src/near.h\"\nconstant int far = 20;\n")
		windows("src/k.cl", "#include \"near.h\"\n#include <far.h>\nkernel void k(global int *x) { *x = NEAR + far + GIVEN; }\n")
		program := must(r.dev.BuildFile(r.ctx, "src/k.cl", "-I", "lib", "-DGIVEN=300"))(r)
		var x int32
		r.ok(r.far().Target(r.ctx, must(program.Kernel("k"))(r).Over(1).Local(1), &x))
		r.equal(x, int32(321))

		windows("lib/far.h", "\n\nconstant int far = nowhere;\n")
		r.fails(errorOf(r.dev.BuildFile(r.ctx, "src/k.cl", "-Ilib", "-DGIVEN=300")), client.ErrBuild, filepath.Join("lib", "far.h")+":3", "nowhere")
		r.fails(errorOf(r.dev.BuildFile(r.ctx, "missing.cl")), os.ErrNotExist, "missing.cl")
	})
}

func TestProgramErrors(t *testing.T) {
	onEachDriver(t, func(r *rig) {
		r.fails(errorOf(r.dev.Build(r.ctx, "kernel void k() {\n\toops;\n}")), client.ErrBuild, "source.cl:2", "oops")
		r.fails(errorOf(r.program.Kernel("ad")), client.ErrUnknownKernel, `"ad"`, "add, blend")
		r.fails(errorOf(r.dev.Build(r.ctx, "", "-DLONG="+strings.Repeat("1", 16<<20))), client.ErrLimit)

		program := must(r.dev.Build(r.ctx, "#warning take care\nkernel void k(sampler_t s) {}"))(r)
		launch := must(program.Kernel("k"))(r).Over(1)
		if r.daemon.Driver.Has(testbed.Warnings) {
			r.says(program.Log(), "take care")
		}
		r.fails(r.dev.Target(r.ctx, launch, 1), client.ErrUnsupported, "sampler_t")
		r.ok(program.Release(r.ctx))
		r.fails(r.dev.Target(r.ctx, launch, 1), client.ErrNotFound, "released")
	})
}
