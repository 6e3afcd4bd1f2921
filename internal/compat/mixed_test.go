//go:build compat

package compat_test

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// goExamples check their own results. Between them they use mapping, dependences, streams, rectangles, device
// pointers and two devices.
const goExamples = `./saxpy; ./associate -n 1000; ./halo -n 12 -steps 10; ./jacobi -n 8; ./linkedlist; ./outofcore -n 2048
	./overlap -n 200; ./spmv; ./submatrix`

// openMPPrograms check their own results too.
var openMPPrograms = []string{"examples/openmp/*.c", "omp/testdata/host/*.c"}

// corrected lists those of the release's programs that expect a result which has since been corrected, with the reason.
// The checkout's copy of such a program is used, and the release still compiles it.
var corrected = map[string]string{
	"omp/testdata/host/ranges.c": "a pointer just past a mapped block is now translated, so that loops up to an end pointer stop",
}

// useAsClient runs the release's example programs with one version's client on the other's daemon, over TCP and over
// a Unix socket, where the two also share memory.
func useAsClient(t *testing.T, client, server version) {
	dir := t.TempDir()
	client.shell(t, dir, `cp -R "$RELEASE/examples" . && cd examples && go mod init lab.example/examples
		go mod edit -replace github.com/tofrom-dev/tofrom="$SOURCES"
		find . -name '*_test.go' -delete && go mod tidy && go build -o .. $(dirname ./*/main.go) && cd ..
		for program in "$RELEASE"/examples/openmp/*.c; do tofrom cc -O2 "$program" -o "openmp-$(basename "$program" .c)" -lm; done`,
		"RELEASE="+release(t).sources)
	d := server.serve(t, testbed.Options{Listen: []string{testbed.Loopback, testbed.UnixSocket}})
	for _, address := range d.Addresses {
		out := client.shell(t, dir, goExamples+"\nfor program in ./openmp-*; do $program; done", "TOFROM_SERVER="+address)
		if got, want := strings.Count(out, " match"), strings.Count(goExamples, "./"); got < want || !strings.Contains(out, "pi is 3.1415926536") {
			t.Errorf("at %s, %d of %d Go programs report a match:\n%s", address, got, want, out)
		}
		out = client.shell(t, dir, "tofrom doctor; tofrom top --once; tofrom session list; tofrom whoami",
			append(testbed.PoCL.Env(t), "TOFROM_SERVER="+address)...)
		if strings.Contains(out, "FAIL") {
			t.Errorf("at %s:\n%s", address, out)
		}
	}
}

func TestTheReleasesClientOnTheNewDaemon(t *testing.T) {
	t.Parallel()
	useAsClient(t, release(t), checkout(t))
}

func TestTheNewClientOnTheReleasesDaemon(t *testing.T) {
	t.Parallel()
	useAsClient(t, checkout(t), release(t))
}

// A user compiles and links, the package is upgraded, and the user then runs the old program or links the old objects again.
func TestProgramsAndObjectsOutliveTheirInstallation(t *testing.T) {
	t.Parallel()
	old, current, dir := release(t), checkout(t), t.TempDir()
	installed := version{sources: old.sources, prefix: filepath.Join(dir, "usr")}
	const install = `rm -rf usr && mkdir usr && cp -RL "$PREFIX"/bin "$PREFIX"/lib "$PREFIX"/include usr`

	old.shell(t, dir, install)
	var names []string
	for _, path := range old.files(t, openMPPrograms...) {
		name := strings.TrimSuffix(filepath.Base(path), ".c")
		names = append(names, name)
		if file := strings.TrimPrefix(path, old.sources+"/"); corrected[file] != "" {
			path = filepath.Join(current.sources, file)
		}
		installed.shell(t, dir, `tofrom cc -O2 -I"$SOURCES/omp/testdata" -c "$FILE" -o "$NAME.o" && tofrom cc "$NAME.o" -o "$NAME" -lm`,
			"FILE="+path, "NAME="+name)
	}

	current.shell(t, dir, install)
	server := "TOFROM_SERVER=" + testbed.Shared(t, testbed.PoCL).Address
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			libraries := installed.shell(t, dir, `ldd "./$NAME"; "./$NAME" >&2`, server, "NAME="+name)
			if !strings.Contains(libraries, installed.prefix+"/lib/tofrom/libtofrom.so") {
				t.Errorf("the program does not use the new runtime:\n%s", libraries)
			}
			installed.shell(t, dir, `tofrom cc "$NAME.o" -o relinked -lm && ./relinked`, server, "NAME="+name)
		})
	}
}

// The admin restarts the daemon as the new version. Users then go on with their saved logins, with either client.
func TestTheConfigurationAndSavedLoginsOpen(t *testing.T) {
	t.Parallel()
	old, current, dir := release(t), checkout(t), t.TempDir()
	old.shell(t, dir, `tofrom init --config tofrom.yaml --host 127.0.0.1
		tofrom tenant add alice --config tofrom.yaml --memory 3MiB --weight 3 --sessions 5 --devices 1 --expires 30d \
			--kernel-timeout 90s --build-timeout 2m > alice.token
		tofrom tenant add bob --config tofrom.yaml --admin --new-certificate bob.pem`)
	options := testbed.Options{Config: filepath.Join(dir, "tofrom.yaml")}
	before := old.serve(t, options)
	old.shell(t, dir, `XDG_CONFIG_HOME=$PWD/alice tofrom login "$ADDRESS" --ca ca.crt < alice.token
		XDG_CONFIG_HOME=$PWD/bob tofrom login "$ADDRESS" --ca ca.crt --cert bob.pem`, "ADDRESS="+before.Address)

	const report = `tofrom tenant list --config tofrom.yaml --json | jq -c --argjson keys "${KEYS:-null}" '
			if $keys then map(with_entries(select(.key | IN($keys[])))) else . end'
		for user in alice bob; do
			export XDG_CONFIG_HOME=$PWD/$user
			tofrom whoami | grep -ow "$user" | uniq
			tofrom devices --json | jq -c 'map(.memory_quota)'
		done
		cksum tofrom.yaml */tofrom/login.json`
	want := old.shell(t, dir, report)
	if !strings.Contains(want, "alice\n[3145728]\nbob\n[0,0]\n") {
		t.Fatalf("the release reports:\n%s", want)
	}
	keys := "KEYS=" + old.shell(t, dir, "tofrom tenant list --config tofrom.yaml --json | jq -c 'map(keys) | add'")

	if err := before.Stop(); err != nil {
		t.Fatal(err)
	}
	options.Listen = before.Addresses
	current.serve(t, options)
	for name, v := range map[string]version{"old": old, "new": current} {
		if got := v.shell(t, dir, report, keys); got != want {
			t.Errorf("the %s client reports:\n%s\nwant:\n%s", name, got, want)
		}
	}
}

// The release's sample configuration names every key in a comment.
func TestEveryKeyOfTheConfigurationIsStillRead(t *testing.T) {
	t.Parallel()
	out := checkout(t).shell(t, t.TempDir(), `sed -E 's/^# ( *[a-z_]+:)/\1/' "$SAMPLE" | tee tofrom.yaml
		tofrom tenant list --config tofrom.yaml`, "SAMPLE="+release(t).files(t, "deploy/tofrom.yaml")[0])
	if !strings.Contains(out, "\ndrain_timeout:") {
		t.Errorf("the keys are still comments:\n%s", out)
	}
}

// C++ and Fortran need nothing of a daemon that C does not. The OpenCL driver does, and must say so if it is missing.
func TestTheNewKindsOfProgramOnTheReleasesDaemon(t *testing.T) {
	t.Parallel()
	old, current, dir := release(t), checkout(t), t.TempDir()
	server := "TOFROM_SERVER=" + old.serve(t, testbed.Options{}).Address
	want := "too old to run OpenCL programs"
	if slices.Contains(old.commandLines(t, "tofrom"), "tofrom opencl") {
		want = "Device #1"
	}
	if out := current.shell(t, dir, "tofrom opencl -- clinfo --list 2>&1", server); !strings.Contains(out, want) {
		t.Errorf("clinfo printed %q, want %q in it", out, want)
	}

	testbed.NeedLLVM(t)
	out := current.shell(t, dir, `tofrom c++ -O2 "$SOURCES/examples/openmp/integrate.cpp" -o integrate
		tofrom fortran -O2 "$SOURCES/examples/openmp/heat.f90" -o heat
		./integrate; ./heat; TOFROM_AHEAD=1 ./heat`, server)
	if !strings.Contains(out, "parabola: 8\n") || strings.Count(out, "cooled to 0.785799\n") != 2 {
		t.Errorf("the programs printed:\n%s", out)
	}
}
