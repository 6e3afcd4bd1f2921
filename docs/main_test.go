// These tests keep the manual true. With -redraw, as under "make pictures", they also write its pictures and quoted outputs anew.
package docs_test

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

var redraw = flag.Bool("redraw", false, "write the pictures, and the tutorial's outputs, from new runs")

// read returns a file by its path in the checkout.
func read(t *testing.T, file string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("..", file))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func write(t *testing.T, file, text string) {
	t.Helper()
	if err := os.WriteFile(filepath.Join("..", file), []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
}

// A lab is a TLS server with the tenants alice and bob, and a folder with their tokens and ca.crt.
type lab struct {
	*testbed.Daemon
	dir  string
	path string   // has tofrom
	env  []string // for a user's shell, with tofrom installed and no server named
}

func newLab(t *testing.T) lab {
	dir, path := t.TempDir(), filepath.Join(testbed.Installation(t), "bin")+":"+os.Getenv("PATH")
	env := slices.Concat(testbed.Environ(), testbed.PoCL.Env(t), []string{"POCL_DEVICES=pthread", "PATH=" + path, "XDG_CONFIG_HOME=" + dir})
	testbed.Shell(t, dir, env, `tofrom init --config lab/tofrom.yaml --host 127.0.0.1 && cp lab/ca.crt .
		tofrom tenant add alice --config lab/tofrom.yaml --memory 8GiB --weight 3 > alice.token
		tofrom tenant add bob --config lab/tofrom.yaml --memory 2GiB > bob.token`)
	daemon := testbed.Start(t, testbed.Options{
		Config: filepath.Join(dir, "lab", "tofrom.yaml"), Listen: []string{testbed.Loopback, testbed.UnixSocket}, Env: []string{"POCL_DEVICES=pthread"},
	})
	return lab{daemon, dir, path, slices.Clip(env)}
}
