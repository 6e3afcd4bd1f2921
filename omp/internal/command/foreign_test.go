package command_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/command"
)

func parse(t *testing.T, words ...string) command.Line {
	t.Helper()
	line, err := command.Parse(words)
	if err != nil {
		t.Fatal(err)
	}
	return line
}

func TestOtherCompilersOptions(t *testing.T) {
	for _, c := range []struct {
		rewrite     func(command.Line) command.Line
		given, want string
	}{
		{command.Line.ForClang, "-fiopenmp -fopenmp-targets=spir64 -xHost -Wall a.o", "-march=native -Wall a.o"},
		{command.Line.ForClang, "-Xopenmp-target=amdgcn -march=gfx906 -march=sm_80 -march=znver3", "-march=znver3"},
		{command.Line.ForClang, "-mp=gpu -gpu=cc80 -Minfo=all -h omp -fopenmp-version=50 -mprefer-vector-width=256", "-fopenmp-version=50 -mprefer-vector-width=256"},
		{command.Line.ForClang, "-stdpar -acc", "-stdpar -acc"}, // to drop these would leave the program on the host without a word
		{command.Line.ForFlang, "-Wall -Werror -Wno-unused -Wl,-z,now -fcheck=bounds -std=f2008", "-Werror -Wno-unused -Wl,-z,now"},
		{command.Line.ForFlang, "-module out -isystem in -r8", "-module-dir out -I in -fdefault-real-8 -fdefault-double-8"},
		{command.Line.ForFlang, "-fopenmp-target-do-concurrent -stdpar=multicore", "-fdo-concurrent-to-openmp=device -fdo-concurrent-to-openmp=host"},
		{command.Line.ForFlang, "-finit-real=zero", "-finit-real=zero"}, // it changes what a program does, so Flang must refuse it
	} {
		if got := strings.Join(c.rewrite(parse(t, strings.Fields(c.given)...)).Words(), " "); got != c.want {
			t.Errorf("%s became %q, want %q", c.given, got, c.want)
		}
	}
}

func TestJoinedWordsAreReadBack(t *testing.T) {
	words := []string{"a b.c", `-DTEXT="\n"`, "'"}
	path := filepath.Join(t.TempDir(), "options")
	if err := os.WriteFile(path, []byte(command.Join(words)), 0o600); err != nil {
		t.Fatal(err)
	}
	if got := parse(t, "@"+path).Words(); !slices.Equal(got, words) {
		t.Errorf("got %q, want %q", got, words)
	}
}
