package testbed

import (
	"os"
	"path/filepath"
	"sync"
	"testing"
)

// Installation returns a folder laid out as "make install" does it: bin/tofrom, which is [Binary], with the libraries
// in lib/tofrom and the headers that its cc needs.
func Installation(t testing.TB) string {
	t.Helper()
	binary := Binary(t)
	libraries, err := buildLibraries()
	if err != nil {
		t.Fatal(err)
	}
	// It lies in the checkout because the binary must be a hard link or a copy: cc follows a symbolic one.
	prefix, err := os.MkdirTemp(libraries, "prefix")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(prefix) })
	Shell(t, prefix, append(Environ(), "binary="+binary, "libraries="+libraries, "root="+root), `
		mkdir -p bin include lib/tofrom
		ln -L "$binary" bin/tofrom || cp "$binary" bin/tofrom
		ln "$libraries"/*.so lib/tofrom
		ln -s "$root/omp/include" include/tofrom`)
	return prefix
}

var buildLibraries = sync.OnceValues(func() (string, error) {
	folder := filepath.Join(root, ".tools", "library")
	return folder, runLocked(folder, filepath.Join(root, "scripts", "libraries"), folder)
})
