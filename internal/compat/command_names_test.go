//go:build compat

package compat_test

import (
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// commandLines lists a command, its flags and its subcommands, as --help shows them. A flag that takes a value ends in "=".
func (v version) commandLines(t *testing.T, command string) []string {
	help := v.shell(t, t.TempDir(), "tofrom help"+strings.TrimPrefix(command, "tofrom"))
	lines := []string{command}
	for _, flag := range regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)( \S+)?\S*  `).FindAllStringSubmatch(help, -1) {
		value := ""
		if flag[3] != "" {
			value = "="
		}
		for _, name := range flag[1:3] {
			if name != "" {
				lines = append(lines, command+" "+name+value)
			}
		}
	}
	for _, list := range matches(`(?s)\nAvailable Commands:\n(.*?)\n\n`, help) {
		for _, name := range matches(`(?m)^  (\S+)`, list) {
			lines = append(lines, v.commandLines(t, command+" "+name)...)
		}
	}
	return lines
}

func TestCommandsKeepTheirFlags(t *testing.T) {
	t.Parallel()
	wantKept(t, release(t).commandLines(t, "tofrom"), checkout(t).commandLines(t, "tofrom"), "tofrom tenant add --memory=")
}

// documentedNames returns the names of a pattern that the manual mentions and that the product spells in a string.
// That leaves out private variables, and names that are only talked of.
func (v version) documentedNames(t *testing.T, pattern string) []string {
	var documented, spelled []string
	err := fs.WalkDir(os.DirFS(v.sources), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || path == "." {
			return err
		}
		if name := entry.Name(); entry.IsDir() && (name[0] == '.' || name == "testdata" || name == "testbed") {
			return fs.SkipDir
		}
		kind := filepath.Ext(path)
		if !slices.Contains([]string{".md", ".go", ".c"}, kind) || strings.HasSuffix(path, "_test.go") {
			return nil
		}
		text, err := os.ReadFile(filepath.Join(v.sources, path))
		if kind == ".md" {
			documented = append(documented, matches(`\b(`+pattern+`)\b`, string(text))...)
		} else {
			spelled = append(spelled, matches(`"(`+pattern+`)"`, string(text))...)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return slices.DeleteFunc(documented, func(name string) bool { return !slices.Contains(spelled, name) })
}

func TestVariablesAreStillRead(t *testing.T) {
	t.Parallel()
	const variable = `(?:TOFROM|OMP)_[A-Z_]+`
	wantKept(t, release(t).documentedNames(t, variable), checkout(t).documentedNames(t, variable), "TOFROM_SERVER")
}

// A busyDaemon has a tenant with every kind of limit and credential, which has run a kernel, has been refused memory,
// and holds a session open. So each list in its reports has an element, and most metrics have a series.
type busyDaemon struct {
	*testbed.Daemon
	version
	dir, token string
}

func (v version) busyDaemon(t *testing.T) busyDaemon {
	dir := t.TempDir()
	token := strings.TrimSpace(v.shell(t, dir,
		"tofrom tenant add alice --config tofrom.yaml --admin --memory 1GiB --devices 0,1 --unix-users root --expires 30d"))
	d := v.serve(t, testbed.Options{Config: filepath.Join(dir, "tofrom.yaml"), Flags: []string{"--metrics-listen", testbed.Loopback}})
	conn, err := client.Dial(t.Context(), client.WithServer(d.Address), client.WithToken(token))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	device := conn.DefaultDevice()
	kernel, err := device.Kernel(t.Context(), "kernel void one(global int *x) { *x = 1; }", "one")
	if err == nil {
		err = device.Target(t.Context(), kernel.Over(1), client.ToFrom([]int32{0}))
	}
	if err != nil {
		t.Fatal(err)
	}
	if _, err := client.Alloc[byte](t.Context(), device, 2<<30); err == nil {
		t.Fatal("the daemon gave more memory than the quota")
	}
	return busyDaemon{d, v, dir, token}
}

// jsonArguments are what a command needs beside --json, to run at all or to run quickly.
var jsonArguments = map[string]string{
	"tofrom bench":       "--samples 1",
	"tofrom doctor":      "--full --device 0 --budget 1s",
	"tofrom tenant list": "--config tofrom.yaml",
}

// jsonKeys runs a command with --json, and lists the path of each key with the type of its value.
func (d busyDaemon) jsonKeys(t *testing.T, command string) (keys []string) {
	var output any
	text := d.shell(t, d.dir, command+" --json "+jsonArguments[command],
		append(testbed.PoCL.Env(t), "TOFROM_SERVER="+d.Address, "TOFROM_TOKEN="+d.token)...)
	if err := json.Unmarshal([]byte(text), &output); err != nil {
		t.Fatalf("%s: %v in:\n%s", command, err, text)
	}
	var walk func(path string, value any)
	walk = func(path string, value any) {
		keys = append(keys, fmt.Sprintf("%s is %T", path, value))
		switch value := value.(type) {
		case map[string]any:
			for key, member := range value {
				walk(path+"."+key, member)
			}
		case []any:
			for _, element := range value {
				walk(path+"[]", element)
			}
		}
	}
	walk(command+": ", output)
	return keys
}

func TestJSONKeepsItsKeys(t *testing.T) {
	t.Parallel()
	old, current := release(t).busyDaemon(t), checkout(t).busyDaemon(t)
	var oldKeys, currentKeys []string
	for _, line := range old.commandLines(t, "tofrom") {
		if command, found := strings.CutSuffix(line, " --json"); found {
			oldKeys = append(oldKeys, old.jsonKeys(t, command)...)
			currentKeys = append(currentKeys, current.jsonKeys(t, command)...)
		}
	}
	wantKept(t, oldKeys, currentKeys, "tofrom devices: [].compute_units is float64")
}

// scrape lists each metric with its type, and with the names of its labels. Those of Go's runtime are not tofrom's to promise.
func (d busyDaemon) scrape(t *testing.T) []string {
	d.WaitForLog(t, "/metrics")
	response, err := http.Get(matches(`url=(\S+/metrics)`, d.Log())[0])
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	const name = `(?:tofrom|grpc)_\w+`
	withoutValues := regexp.MustCompile(`="(?:[^"\\]|\\.)*"`).ReplaceAllString(string(text), "")
	return append(matches(`(?m)^# TYPE (`+name+` .*)`, withoutValues), matches(`(?m)^(`+name+`\S*) `, withoutValues)...)
}

func TestMetricsKeepTheirNames(t *testing.T) {
	t.Parallel()
	old, current := release(t).busyDaemon(t), checkout(t).busyDaemon(t)
	wantKept(t, old.scrape(t), current.scrape(t), "tofrom_refusals_total{reason,tenant}")
	// Some metrics have no series until a rare event, such as a worker's death.
	const metric = `tofrom_\w+_(?:total|bytes|seconds)`
	wantKept(t, old.documentedNames(t, metric), current.documentedNames(t, metric), "tofrom_worker_deaths_total")
}
