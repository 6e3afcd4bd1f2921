package sharedobject_test

import (
	"debug/elf"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/omp/internal/sharedobject"
)

// build makes a program without position-independent code. It was linked when its library had one version of f and v.
func build(t *testing.T) (program, library string) {
	folder := t.TempDir()
	testbed.Shell(t, folder, testbed.Environ(), `
		echo 'int v = 1; int f(void) { return 1; }' >old.c
		echo 'OLD { global: f; v; };' >old.map
		cc -shared -fPIC old.c -Wl,--version-script=old.map -o libv.so
		echo 'extern int v; int f(void); int main(void) { int (*volatile p)(void) = f; return p() + v; }' >main.c
		cc -fno-pie -no-pie main.c -L. -lv -o main
		cat >new.c <<-'END'
			int v = 1;
			int old_f(void) { return 1; }
			int new_f(void) { return 2; }
			__asm__(".symver old_f, f@OLD; .symver new_f, f@@NEW");
		END
		echo 'NEW { global: old_f; new_f; } OLD;' | cat old.map - >new.map
		cc -shared -fPIC new.c -Wl,--version-script=new.map,--hash-style=sysv -o libv.so`)
	return filepath.Join(folder, "main"), filepath.Join(folder, "libv.so")
}

func TestStandInsLeadToTheirDefinitions(t *testing.T) {
	programPath, libraryPath := build(t)
	var files sharedobject.Files
	defer files.Close()
	for _, path := range []string{programPath, libraryPath} {
		if _, err := files.Open(path); err != nil {
			t.Fatal(err)
		}
	}
	program, library := files.Scope[0], files.Scope[1]
	if !slices.Contains(program.Names(elf.DT_NEEDED), "libv.so") {
		t.Errorf("the program needs %v", program.Names(elf.DT_NEEDED))
	}
	if got := library.Export("f", ""); got == 0 || got != library.Export("new_f", "") || library.Export("absent", "") != 0 {
		t.Errorf("the default version of f is at %#x", got)
	}

	file, err := elf.Open(programPath)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	symbols, _ := file.DynamicSymbols()
	for name, definition := range map[string]string{"f": "old_f", "v": "v"} {
		standIn := uintptr(symbols[slices.IndexFunc(symbols, func(s elf.Symbol) bool { return s.Name == name })].Value)
		if got := files.Definition(standIn, name); got != library.Export(definition, "") || files.Holder(got) != library || files.Holder(standIn) != program {
			t.Errorf("%s at %#x leads to %#x", name, standIn, got)
		}
	}
}

func TestDamagedFilesDoNotPanic(t *testing.T) {
	program, _ := build(t)
	whole, err := os.ReadFile(program)
	if err != nil {
		t.Fatal(err)
	}
	random, opened := rand.New(rand.NewPCG(1, 2)), 0
	for range 200 {
		content := slices.Clone(whole)
		for range 20 {
			content[elf.EI_NIDENT+random.IntN(2000)] = byte(random.Uint32()) // the headers and the dynamic symbols
		}
		if err := os.WriteFile(program, content, 0o600); err != nil {
			t.Fatal(err)
		}
		var files sharedobject.Files
		if o, err := files.Open(program); err == nil {
			opened++
			start, _ := o.Span()
			_, _, _ = o.Names(elf.DT_NEEDED), o.Descriptors(), o.Pointer(start)
			files.Definition(o.Export("v", ""), "v")
		}
		if err := files.Close(); err != nil {
			t.Fatal(err)
		}
	}
	if opened == 0 {
		t.Error("no damaged file got past its headers")
	}
}
