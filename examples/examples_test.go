package examples_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }

// The sizes are small enough for Oclgrind, which checks the kernels for races and bad accesses.
var commands = map[string]string{
	"associate":  "./associate -n 1000",
	"halo":       "./halo -n 12 -steps 10",
	"jacobi":     "./jacobi -n 8",
	"linkedlist": "./linkedlist",
	"mandelbrot": "./mandelbrot -n 30",
	"outofcore":  "./outofcore -n 50",
	"overlap":    "./overlap -n 200",
	"saxpy":      "./saxpy -n 1000",
	"sobel":      "./mandelbrot -n 30 -o in.png >&2; ./sobel in.png out.png; test -s out.png",
	"spmv":       "./spmv",
	"submatrix":  "./submatrix",
}

var needSVM = map[string]bool{"linkedlist": true, "spmv": true}

func TestGoExamples(t *testing.T) {
	bin := t.TempDir()
	testbed.Shell(t, ".", nil, "go build -race -ldflags=-s -o "+bin+" $(dirname ./*/main.go)")
	run := func(t *testing.T, env []string, command string) {
		if out := testbed.Shell(t, bin, env, command); !strings.Contains(out, " match") {
			t.Errorf("%s printed %q", command, out)
		}
	}
	built, err := os.ReadDir(bin)
	if err != nil || len(built) != len(commands) {
		t.Fatalf("built %v (%v); each needs a command", built, err)
	}

	testbed.EachDriver(t, func(t *testing.T, d *testbed.Daemon) {
		second := testbed.Start(t, testbed.Options{Driver: d.Driver})
		for name, command := range commands {
			env := d.Env()
			if name == "halo" {
				env = append(env, "TOFROM_SERVER="+d.Address+","+second.Address)
			}
			if d.Driver != testbed.Oclgrind || !needSVM[name] {
				t.Run(name, func(t *testing.T) { run(t, env, command) })
			}
		}
	})

	t.Run("outofcore beyond the quota", func(t *testing.T) {
		config := filepath.Join(t.TempDir(), "tofrom.yaml")
		token := testbed.Shell(t, bin, nil, testbed.Binary(t)+" tenant add small --memory 8MiB --config "+config)
		d := testbed.Start(t, testbed.Options{Config: config})
		run(t, append(d.Env(), "TOFROM_TOKEN="+token), "./outofcore -n 2048")
	})
}
