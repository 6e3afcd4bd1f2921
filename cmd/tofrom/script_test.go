package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// TestScripts runs the user's commands in testdata/script. In each, SERVER names
// a PoCL daemon, and PoCL is at hand for a private one.
func TestScripts(t *testing.T) {
	bin := t.TempDir()
	for name, target := range map[string]string{"tofrom": testbed.Binary(t), "python3": "/usr/bin/python3"} {
		if err := os.Symlink(target, filepath.Join(bin, name)); err != nil {
			t.Fatal(err)
		}
	}
	settings := append(testbed.PoCL.Env(t),
		"SERVER="+testbed.Start(t, testbed.Options{}).Address,
		"PATH="+bin+":"+os.Getenv("PATH"))
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Condition: func(name string) (bool, error) {
			if name != "system-daemon" {
				return false, fmt.Errorf("unknown condition %s", name)
			}
			return hasSystemSocket(), nil
		},
		Setup: func(env *testscript.Env) error {
			for _, setting := range settings {
				name, value, _ := strings.Cut(setting, "=")
				env.Setenv(name, value)
			}
			return nil
		},
	})
}
