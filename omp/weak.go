package omp

import (
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/command"
	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// hostInput returns the arguments that pass the translation t, which has been saved at path, to the host compiler.
//
// If the device code has weak definitions, the file must be compiled without GCC's link-time optimization. That
// optimization drops a weak definition that another overrides, and redirects its aliases to the overriding one. The
// module finds its own definitions through such aliases, so it would wrongly conclude that the linker had chosen its
// own definition.
func (j *job) hostInput(t *translation, path string) ([]string, error) {
	input := []string{"-x", "cpp-output", path}
	if j.line.Values("-flto") == nil || t.module == nil || !hasWeakDefinitions(t.module) || j.gccVersion() == 0 {
		return input, nil
	}
	if j.line.Has("-c", "-S", "-fsyntax-only", "-###") {
		j.withoutLTO = []string{"-fno-lto"}
		return input, nil
	}
	// The link still needs -flto for its other inputs, so compile this file separately.
	options := slices.DeleteFunc(slices.Clone(j.line), func(a command.Argument) bool {
		_, namesOutput := a.Value("-o")
		return a.Input || namesOutput
	})
	object := strings.TrimSuffix(path, ".i") + ".o"
	err := j.host(j.Stdout, j.Stderr, slices.Concat(options.Words(), t.options, j.openMP(), []string{"-fno-lto", "-c", "-o", object}, input)...)
	return []string{"-x", "none", object}, err
}

func hasWeakDefinitions(m *ir.Module) bool {
	return slices.ContainsFunc(m.Funcs, func(f *ir.Func) bool { return f.Linkage == ir.Weak }) ||
		slices.ContainsFunc(m.Globals, func(g *ir.HostVariable) bool { return g.Weak })
}
