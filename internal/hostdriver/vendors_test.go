package hostdriver

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// mockMachine makes a machine from entries of the forms NAME=VALUE, PATH, "PATH TEXT" and "PATH -> TARGET".
func mockMachine(t *testing.T, entries ...string) machine {
	t.Helper()
	variables := map[string]string{}
	m := machine{root: t.TempDir(), getenv: func(name string) string { return variables[name] }}
	for _, entry := range entries {
		if name, value, _ := strings.Cut(entry, "="); !filepath.IsAbs(entry) {
			variables[name] = value
			continue
		}
		path, text, _ := strings.Cut(entry, " ")
		err := os.MkdirAll(filepath.Dir(m.root+path), 0o700)
		if target, isLink := strings.CutPrefix(text, "-> "); err == nil && isLink {
			err = os.Symlink(target, m.root+path)
		} else if err == nil {
			err = os.WriteFile(m.root+path, []byte(text), 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return m
}

const (
	inSystem    = "/usr/lib/x86_64-linux-gnu/" + nvidiaLibrary
	inContainer = "/usr/local/nvidia/lib64/" + nvidiaLibrary
	elsewhere   = "/gpu/lib/" + nvidiaLibrary
	linkerCache = "/etc/ld.so.cache glibc-ld.so.cache1.1\x00/lib/libc.so.6\x00/gone/" + nvidiaLibrary + "\x00" + elsewhere + "\x00"
	nvidiaICD   = vendorsFolder + "/nvidia.icd "
)

func TestNVIDIAIsAddedOnlyWhereNothingNamesIt(t *testing.T) {
	for name, c := range map[string]struct {
		entries []string
		want    bool
	}{
		"not installed":            {nil, false},
		"in a system folder":       {[]string{inSystem}, true},
		"on the search path":       {[]string{elsewhere, "LD_LIBRARY_PATH=/a:/gpu/lib"}, true},
		"in the linker's cache":    {[]string{elsewhere, linkerCache}, true},
		"only in a stale cache":    {[]string{linkerCache}, false},
		"beside another driver":    {[]string{inSystem, "/lib/libpocl.so", vendorsFolder + "/pocl.icd libpocl.so"}, true},
		"registered by name":       {[]string{inSystem, nvidiaICD + nvidiaLibrary + "\n"}, false},
		"registered by path":       {[]string{inSystem, nvidiaICD + inSystem}, false},
		"registered by a link":     {[]string{inSystem, "/usr/lib/cl.so -> x86_64-linux-gnu/" + nvidiaLibrary, nvidiaICD + "cl.so"}, false},
		"registered, but moved":    {[]string{inSystem, nvidiaICD + elsewhere}, true},
		"another folder is chosen": {[]string{inSystem, "OCL_ICD_VENDORS=/vendors"}, false},
		"other files are chosen":   {[]string{inSystem, "OCL_ICD_FILENAMES=libpocl.so"}, false},
		"it is among those files":  {[]string{inSystem, "OCL_ICD_FILENAMES=libpocl.so:" + nvidiaLibrary}, true},
	} {
		if got := mockMachine(t, c.entries...).lacksNVIDIA(); got != c.want {
			t.Errorf("%s: added is %t, want %t", name, got, c.want)
		}
	}
}

func TestAContainersFolderIsSearchedLast(t *testing.T) {
	for want, entries := range map[string][]string{
		"LD_LIBRARY_PATH=/usr/local/nvidia/lib64":    {inContainer},
		"LD_LIBRARY_PATH=/a:/usr/local/nvidia/lib64": {inContainer, "LD_LIBRARY_PATH=/a"},
		"": {inContainer, inSystem},
	} {
		if got := strings.Join(mockMachine(t, entries...).widerSearchPath(), " "); got != want {
			t.Errorf("with %q the setting is %q, want %q", entries, got, want)
		}
	}
}

func TestOnlyALibraryThatWillBeLoadedIsAmongTheFiles(t *testing.T) {
	for entry, want := range map[string][]string{
		"A=":                       {elsewhere},
		nvidiaICD + nvidiaLibrary:  {elsewhere},
		"OCL_ICD_VENDORS=/vendors": nil,
	} {
		if _, got := mockMachine(t, elsewhere, linkerCache, entry).files(); !slices.Equal(got, want) {
			t.Errorf("with %q the libraries are %q, want %q", entry, got, want)
		}
	}
}

func TestOnlyAFolderGetsASlash(t *testing.T) {
	m := mockMachine(t, "/vendors/a.icd")
	for place, want := range map[string]bool{"/vendors": true, "/vendors/": false, "/vendors/a.icd": false, "/missing": false, "": false} {
		if got := m.lacksSlash(place); got != want {
			t.Errorf("%q lacks a slash: %t, want %t", place, got, want)
		}
	}
}
