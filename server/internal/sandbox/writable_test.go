package sandbox

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sys/unix"
)

func TestTryWritingGivesTheCauseAndLeavesNothing(t *testing.T) {
	root := t.TempDir()
	if err := errors.Join(os.Mkdir(root+"/open", 0o700), os.Mkdir(root+"/closed", 0o500), os.WriteFile(root+"/file", nil, 0o600)); err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]error{"open": nil, "closed": unix.EACCES, "file": unix.ENOTDIR, "missing": unix.ENOENT} {
		if got := TryWriting(filepath.Join(root, name)); !errors.Is(got, want) {
			t.Errorf("%s gave %v, want %v", name, got, want)
		}
	}
	if left, _ := filepath.Glob(root + "/*/*"); len(left) > 0 {
		t.Errorf("%q are left", left)
	}
}

func TestASecretIsHiddenBeforeItExists(t *testing.T) {
	root := resolve([]string{t.TempDir()})[0]
	if err := os.Symlink(root, root+"/link"); err != nil {
		t.Fatal(err)
	}
	if got := (Policy{Hidden: []string{"", root + "/link/not/yet"}}).hidden(); !slices.Equal(got, []string{root + "/not/yet"}) {
		t.Errorf("got %q", got)
	}
}
