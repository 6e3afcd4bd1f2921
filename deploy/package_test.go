package deploy_test

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/config"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// shell runs a script in a folder, with PoCL at hand. CHECKOUT and SAMPLES name the sources.
func shell(t *testing.T, dir, script string) string {
	t.Helper()
	root := testbed.Root(t)
	env := append(testbed.Environ(), testbed.PoCL.Env(t)...)
	// The driver's settings move the user's cache folder, and with it Go's.
	goCache := strings.TrimSpace(testbed.Shell(t, dir, nil, "go env GOCACHE"))
	env = append(env, "GOCACHE="+goCache, "XDG_CONFIG_HOME="+dir, "CHECKOUT="+root, "SAMPLES="+filepath.Join(root, "deploy/testdata"))
	return testbed.Shell(t, dir, env, script)
}

// useInstalled does what a new user would with the tofrom under a prefix.
func useInstalled(t *testing.T, prefix string) {
	t.Helper()
	const squares = "0 1 4 9\n"
	got := shell(t, t.TempDir(), `PATH=`+prefix+`/bin:$PATH
		cp "$SAMPLES"/squares.* .
		tofrom local -- tofrom run squares.cl squares --global 4 --from out=out.bin --shape out=4
		od -An -td4 out.bin | xargs
		tofrom cc squares.c -o squares
		tofrom local -- ./squares
		tofrom local -- tofrom opencl -- /usr/bin/python3 squares.py`)
	if want := strings.Repeat(squares, 3); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	t.Run("C++ and Fortran", func(t *testing.T) {
		testbed.NeedLLVM(t)
		got := shell(t, t.TempDir(), `PATH=`+prefix+`/bin:$PATH
			tofrom c++ "$SAMPLES/squares.cpp" -o cpp
			tofrom fortran "$SAMPLES/squares.f90" -o fortran
			tofrom local -- sh -c './cpp && ./fortran'`)
		if want := strings.Repeat(squares, 2); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}

// withoutLLVM hides LLVM's programs from the rest of a script, behind stand-ins that fail and leave a trace.
const withoutLLVM = `mkdir no-llvm
	for program in clang clang++ flang opt llvm-link; do
		printf '#!/bin/sh\ntouch "%s/llvm-was-run"; exit 127\n' "$PWD" | tee no-llvm/$program >no-llvm/$program-22
	done
	chmod +x no-llvm/* && PATH=$PWD/no-llvm:$PATH
`

// TestInstalling builds once, in a clone that is gone by the time anything installed from it runs. Neither that nor the
// demo may need LLVM.
func TestInstalling(t *testing.T) {
	dir := t.TempDir()
	// The repository is made anew so that it holds changes not yet committed.
	shell(t, dir, `git init -q --bare origin.git
		export GIT_DIR=$PWD/origin.git GIT_WORK_TREE=$CHECKOUT
		git add -A && git -c user.name=test -c user.email=test@localhost -c commit.gpgsign=false commit -qm "Everything"`)
	commands, _, _ := strings.Cut(testbed.Section(t, "docs/install.md", "## From source"), "A Go program")
	shell(t, dir, "URL=file://$PWD/origin.git\n"+withoutLLVM+strings.ReplaceAll(testbed.Blocks(commands, "sh"), "$HOME", dir)+`
		make -C tofrom demo package DIST="$PWD"
		test -s tofrom/bin/mandelbrot.png
		test ! -e llvm-was-run
		rm -rf tofrom
		mkdir tar && tar -xf tofrom-*.tar.gz -C tar --strip-components 1
		dpkg-deb --extract tofrom_*.deb deb`)

	for route, prefix := range map[string]string{"git URL": ".local", "tarball": "tar", "deb": "deb/usr"} {
		t.Run(route, func(t *testing.T) { useInstalled(t, filepath.Join(dir, prefix)) })
	}
	t.Run("icd file", func(t *testing.T) {
		got := shell(t, dir, `test ! -e deb/etc/OpenCL && cat .local/share/tofrom/tofrom.icd deb/usr/share/tofrom/tofrom.icd`)
		if want := dir + "/.local/lib/tofrom/libtofrom-opencl.so\n/usr/lib/tofrom/libtofrom-opencl.so\n"; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	})
	t.Run("systemd unit", func(t *testing.T) {
		// The unit is checked with the path at which the binary now is. Most faults are only warnings.
		if said := shell(t, dir, `for unit in tofrom.service tofrom-nodes.service; do
				sed "s|=/usr/bin/|=$PWD/deb/usr/bin/|" deb/lib/systemd/system/$unit >$unit
			done
			systemd-analyze verify --man=no --recursive-errors=no ./tofrom.service ./tofrom-nodes.service 2>&1`); said != "" {
			t.Errorf("systemd-analyze: %s", said)
		}
	})
}

func TestClientInAnotherModule(t *testing.T) {
	_, commands, _ := strings.Cut(testbed.Section(t, "docs/install.md", "## From source"), "A Go program")
	dir := t.TempDir()
	shell(t, dir, `cp "$CHECKOUT/examples/saxpy/main.go" . && go mod init lab.example/saxpy
		`+strings.ReplaceAll(testbed.Blocks(commands, "sh"), "/path/to/tofrom", `"$CHECKOUT"`)+`
		CGO_ENABLED=0 go build`)
	if out := testbed.Shell(t, dir, testbed.Start(t, testbed.Options{}).Env(), "./saxpy"); !strings.Contains(out, "match") {
		t.Errorf("saxpy printed %q", out)
	}
}

func TestCommentedSettingsAreTheDefaults(t *testing.T) {
	text, err := os.ReadFile("tofrom.yaml")
	if err != nil {
		t.Fatal(err)
	}
	uncommented := regexp.MustCompile(`(?m)^# ( *[a-z_]+:)`).ReplaceAll(text, []byte("$1"))
	if string(uncommented) == string(text) {
		t.Fatal("the file has no commented setting")
	}
	shipped, err := config.Parse("tofrom.yaml", text)
	if err != nil {
		t.Fatal(err)
	}
	if spelled, err := config.Parse("tofrom.yaml", uncommented); err != nil || !reflect.DeepEqual(spelled, shipped) {
		t.Errorf("without the comment signs it reads %+v (%v), want %+v", spelled, err, shipped)
	}
}
