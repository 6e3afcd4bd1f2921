package testbed

import (
	"os"
	"path/filepath"
	"sync"
	"testing"
)

// Installation returns a folder laid out as "make install" does it: bin/tofrom, which is [Binary], with the runtime
// library and the headers that its cc needs.
func Installation(t testing.TB) string {
	t.Helper()
	binary := Binary(t)
	library, err := runtimeLibrary()
	if err != nil {
		t.Fatal(err)
	}
	// It lies in the checkout because the binary must be a hard link or a copy: cc follows a symbolic one.
	prefix, err := os.MkdirTemp(filepath.Dir(library), "prefix")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(prefix) })
	Shell(t, prefix, append(Environ(), "binary="+binary, "library="+library, "root="+root), `
		mkdir -p bin include lib/tofrom
		ln -L "$binary" bin/tofrom || cp "$binary" bin/tofrom
		ln "$library" lib/tofrom
		ln -s "$root/omp/include" include/tofrom`)
	return prefix
}

var runtimeLibrary = sync.OnceValues(func() (string, error) {
	return build("library", "libtofrom.so", "./omp/internal/libtofrom", "-buildmode=c-shared")
})
