package arrayfile

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func save(t *testing.T, path string, a *Array) {
	t.Helper()
	out, err := Create(path)
	must(t, err)
	defer out.Close()
	must(t, out.Write(a))
	must(t, out.Commit())
}

// numpy runs testdata/arrays.py with the Python that Debian's python3-numpy serves.
func numpy(t *testing.T, args ...string) {
	t.Helper()
	if out, err := exec.Command("/usr/bin/python3", append([]string{"testdata/arrays.py"}, args...)...).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
}

func TestAgainstNumpy(t *testing.T) {
	dir := t.TempDir()
	numpy(t, "write", dir)
	paths, _ := filepath.Glob(filepath.Join(dir, "*.npy"))
	if len(paths) < 100 {
		t.Fatalf("numpy wrote only %d files", len(paths))
	}
	for _, path := range paths {
		a, err := Read(path)
		must(t, err)
		want, err := Read(path + ".bin")
		must(t, err)
		if a.Raw || !want.Raw || !bytes.Equal(a.Data, want.Data) {
			t.Errorf("%s differs from its little-endian bytes in C order", filepath.Base(path))
		}
		save(t, path+".copy", a)
	}
	numpy(t, "compare", dir)
}

func npy(header, data string) string {
	return magic + "\x01\x00" + string([]byte{byte(len(header)), 0}) + header + data
}

func TestBadFilesNameTheCause(t *testing.T) {
	header := func(descr, shape string) string {
		return "{'descr': " + descr + ", 'fortran_order': False, 'shape': " + shape + "}"
	}
	for _, c := range []struct{ name, content, want string }{
		{"a.npy", "", "not a .npy file"},
		{"a.npy", magic + "\x01", "header is damaged"},
		{"a.npy", magic + "\x02\x00\xff\xff\xff\xff", "header is damaged"},
		{"a.npy", magic + "\x04\x00", "version 4"},
		{"a.npy", npy(header("'<f4'", "(-1,)"), ""), "header is damaged"},
		{"a.npy", npy(header("'<f4'", "(2,)"), "1234"), "takes 8 bytes, but the file has 4"},
		{"a.npy", npy(header("'<f4'", "()"), "12345"), "takes 4 bytes, but the file has 5"},
		{"a.npy", npy(header("'<f4'", "(4294967296, 4294967296)"), ""), "no array can have"},
		{"a.npy", npy(header("'|O'", "(1,)"), ""), "not numbers"},
		{"a.npy", npy(header("[('x', '<f4')]", "(1,)"), "1234"), "records"},
		{"a.CSV", "1,2\n", ".csv files are not supported"},
	} {
		path := filepath.Join(t.TempDir(), c.name)
		must(t, os.WriteFile(path, []byte(c.content), 0o644))
		if _, err := Read(path); err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), path) {
			t.Errorf("reading %q gave %v, want %q", c.content, err, c.want)
		}
	}
	if _, err := New("a.npy", Byte, []int{1 << 60}); err == nil {
		t.Error("an exbibyte was allocated")
	}
}

func TestOutputReplacesOnlyOnCommit(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, errors.Join(os.WriteFile("old.bin", []byte("old"), 0o600), os.Symlink("old.bin", "link.bin")))
	check := func(want string) {
		t.Helper()
		got, _ := os.ReadFile("old.bin")
		info, _ := os.Stat("old.bin")
		entries, _ := os.ReadDir(".")
		if string(got) != want || info.Mode() != 0o600 || len(entries) != 2 {
			t.Errorf("the file holds %q with mode %v among %v; want %q", got, info.Mode(), entries, want)
		}
	}
	array := &Array{Data: []byte("new"), Raw: true}

	out, err := Create("link.bin")
	must(t, err)
	must(t, out.Write(array))
	out.Close()
	check("old")

	save(t, "link.bin", array)
	check("new")

	for _, path := range []string{".", "absent/a.bin"} {
		if _, err := Create(path); err == nil || !strings.HasPrefix(err.Error(), "cannot write "+path+":") {
			t.Errorf("creating %s gave %v", path, err)
		}
	}
}
