//go:build compat

package compat_test

import (
	"debug/dwarf"
	"debug/elf"
	"fmt"
	"path/filepath"
	"regexp"
	"testing"
)

// ourName matches the C names that programs use. A library's other names belong to Go's runtime.
const ourName = `(?:tofrom_|TOFROM_|omp_|__tofrom_|__tgt_|GOMP_|cl[A-Z])\w*`

var isOurName = regexp.MustCompile("^" + ourName).MatchString

func TestLibrariesKeepTheirSymbols(t *testing.T) {
	t.Parallel()
	symbols := func(v version) (names []string) {
		libraries, _ := filepath.Glob(filepath.Join(v.prefix, "lib", "tofrom", "*.so"))
		for _, library := range libraries {
			// Only the other libraries of the same installation call into this one.
			if name := filepath.Base(library); name != "libtofrom-go.so" {
				listing := v.shell(t, t.TempDir(), `nm -D --defined-only "$LIBRARY"`, "LIBRARY="+library)
				for _, symbol := range matches(`(?m) (`+ourName+`\S*)$`, listing) {
					names = append(names, name+" "+symbol)
				}
			}
		}
		return names
	}
	wantKept(t, symbols(release(t)), symbols(checkout(t)), "libtofrom.so tofrom_launch")
}

func TestHeadersKeepTheirDeclarations(t *testing.T) {
	t.Parallel()
	declarations := func(v version) []string {
		dir := t.TempDir()
		listing := v.shell(t, dir, `printf '#include <omp.h>\n#include <tofrom.h>\n' > all.c
			flags="-fopenmp -I$PREFIX/include/tofrom"
			gcc $flags -g -fno-eliminate-unused-debug-types -aux-info prototypes -c all.c
			cat prototypes
			gcc $flags -dM -E all.c
			gfortran -fsyntax-only -fc-prototypes "$PREFIX/include/tofrom/tofrom.f90" | sed 's/^/Fortran /'`)
		all := matches(`(?m)\*/ (?:extern|static) (.*\b`+ourName+` \(.*?\));`, listing)
		all = append(all, matches(`(?m)^(#define omp_.*)`, listing)...)
		all = append(all, matches(`(?m)^(Fortran .*\btofrom_.*)`, listing)...)
		return append(all, typesOf(t, filepath.Join(dir, "all.o"))...)
	}
	released, current := declarations(release(t)), declarations(checkout(t))
	wantKept(t, released, current, "int tofrom_stream_wait (tofrom_stream *)")
}

// typesOf lists an object file's constants with their values, and its structs with their layouts.
func typesOf(t *testing.T, object string) (types []string) {
	t.Helper()
	file, err := elf.Open(object)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	data, err := file.DWARF()
	if err != nil {
		t.Fatal(err)
	}
	for entries := data.Reader(); ; {
		entry, err := entries.Next()
		if err != nil {
			t.Fatal(err)
		} else if entry == nil {
			break
		}
		name, _ := entry.Val(dwarf.AttrName).(string)
		switch {
		case !isOurName(name):
		case entry.Tag == dwarf.TagEnumerator:
			types = append(types, fmt.Sprint(name, " = ", entry.Val(dwarf.AttrConstValue)))
		case entry.Tag == dwarf.TagTypedef:
			types = append(types, "typedef "+name)
		case entry.Tag == dwarf.TagStructType:
			layout, err := data.Type(entry.Offset)
			if err != nil {
				t.Fatal(err)
			}
			types = append(types, layout.(*dwarf.StructType).Defn())
		}
	}
	if len(types) == 0 {
		t.Fatalf("%s describes no types", object)
	}
	return types
}
