package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"
)

const sample = `# The lab's daemon.
version: 1

listen:
  - 0.0.0.0:7640 # everyone
  - unix:run/tofrom.sock

# Renewed each year.
tls:
  certificate: server.crt
  key: /keys/server.key

tenants:
  # Fluids group.
  alice: &student
    memory: 2 GB # agreed in May
    kernel_timeout: 90s

  bob:
    <<: *student
    memory: 512m
    weight: 3
    devices: [0, 2]
    unix_users: [root]
    tokens:
      - sha256: 00000000000000000000000000000000000000000000000000000000000000ff
        expires: 2030-01-31
# The end.
`

func TestParse(t *testing.T) {
	want := Default()
	want.Listen = []Address{{"tcp", "0.0.0.0:7640"}, {"unix", "/etc/lab/run/tofrom.sock"}}
	want.TLS = &TLS{Certificate: "/etc/lab/server.crt", Key: "/keys/server.key"}
	want.Restricted = true
	want.Tenants = []Tenant{
		{Name: "alice", Quota: Quota{Memory: 2e9, Sessions: 64, Weight: 1, KernelTimeout: 90 * time.Second, BuildTimeout: 5 * time.Minute}},
		{
			Name:      "bob",
			Quota:     Quota{Memory: 512 << 20, Sessions: 64, Weight: 3, Devices: []int{0, 2}, KernelTimeout: 90 * time.Second, BuildTimeout: 5 * time.Minute},
			UnixUsers: []uint32{0},
			Tokens:    []Token{{Hash: [32]byte{31: 0xff}, Expires: time.Date(2030, 1, 31, 0, 0, 0, 0, time.UTC)}},
		},
	}
	for name, text := range map[string]string{
		"plain":   sample,
		"windows": "\ufeff" + strings.ReplaceAll(sample, "\n", "\r\n"),
		"utf-16":  "\xff\xfe" + strings.Join(strings.Split(sample, ""), "\x00") + "\x00",
		"markers": "---\n" + sample + "---\n",
	} {
		if got, err := Parse("/etc/lab/c.yaml", []byte(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v\nwant %+v", name, got, err, want)
		}
	}
}

func TestAnEmptyTenantsSectionAdmitsNobody(t *testing.T) {
	for text, want := range map[string]bool{"": false, "tenants:": true, "tenants: {}": true} {
		if c, err := Parse("c", []byte("version: 1\n"+text)); err != nil || c.Restricted != want {
			t.Errorf("%q: got %+v, %v", text, c, err)
		}
	}
}

func TestFaultsNameTheirLine(t *testing.T) {
	const head = "version: 1\ntenants:\n  a:\n"
	for text, want := range map[string]string{
		"# nothing":                                      "c: the file is empty",
		"listen: [':1']":                                 `line 1: the file must say "version: 1"`,
		"novel: x\nversion: 2":                           `line 2: version: this tofrom reads version 1, not "2"`,
		"version: 1\nlisten: 7640":                       `line 2: listen: "7640" is not an address`,
		"version: 1\ntls:\n  key: k":                     "line 3: tls: both certificate and key",
		"version: 1\n---\nversion: 1":                    "line 3: a second document",
		"version: 1\ndevices: [0]":                       "line 2: devices: expected indented lines",
		"version: 1\ndevices:\n  gpu: {svm: false}":      `line 3: devices: "gpu" is not a whole number`,
		"version: 1\ndevices:\n  0: {svm: coarse}":       `line 3: svm: "coarse" is neither true nor false`,
		"version: 1\ntenants: [a]":                       "line 2: tenants: expected indented lines",
		"version: 1\ntenants:\n  ../x:":                  `line 3: "../x" cannot name a tenant`,
		"version: 1\ntenants: &t\n  <<: *t":              "too large once its aliases are expanded",
		"version:\u00a01\n# the lab\nlisten: [':1']":     "line 1: the line has a no-break space",
		head + "    memory:\n    weight: 2":              "line 4: memory: the value is missing",
		head + "    devices: ~":                          "line 4: devices: the value is missing",
		head + "    memroy: 1g":                          `line 4: a: unknown setting "memroy"; the settings here are admin,`,
		head + "    memory: 1,5 GB":                      `line 4: memory: "1,5 GB" is not a size`,
		head + "    memory: 0":                           `line 4: memory: the limit must be above zero; write "unlimited"`,
		head + "    kernel_timeout: 90":                  `line 4: kernel_timeout: "90" is not a duration`,
		head + "    weight: -1":                          `line 4: weight: "-1" is not a whole number from 1`,
		head + "  a:":                                    `line 4: tenants: "a" is given twice, first on line 3`,
		head + "\tweight: 1\n    admin: no":              "line 4: the line is indented with a tab",
		head + "    weight: 1\n   admin: no\n  b:\n":     "line 5: did not find expected key",
		head + "    devices: [0\n  b:\n":                 "line 4: did not find expected ',' or ']'",
		head + "    tokens: [tofrom_secret]":             "line 4: tokens: a token is stored as",
		head + "    tokens: [{sha256: tofrom_secret}]":   "line 4: tokens: a token is stored as",
		head + "    unix_users: 7\n  b: {unix_users: 7}": "line 5: unix_users: user 7 already belongs to tenant a",
	} {
		_, err := Parse("c", []byte(text))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%q:\ngot  %v\nwant %s", text, err, want)
		}
	}
}

func edited(t *testing.T, old string, change func(tenants Section)) (string, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "c.yaml")
	if err := os.WriteFile(path, []byte(old), 0o640); err != nil {
		t.Fatal(err)
	}
	editErr := Edit(path, func(d *Draft) error { change(d.Root().Section("tenants")); return nil })
	text, err := os.ReadFile(path)
	if info, _ := os.Stat(path); err != nil || info.Mode() != 0o640 {
		t.Fatalf("the file's mode is %v: %v", info.Mode(), err)
	}
	return string(text), editErr
}

func TestEditChangesNothingElse(t *testing.T) {
	want := strings.Replace(sample, "2 GB #", "4GiB #", 1)
	want = strings.Replace(want, "# The end.", "  carol:\n    weight: 2\n# The end.", 1)
	for _, lineEnd := range []string{"\n", "\r\n"} {
		got, err := edited(t, strings.ReplaceAll(sample, "\n", lineEnd), func(tenants Section) {
			tenants.Section("alice").Set("memory", "4GiB")
			tenants.Section("carol").Set("weight", "2")
		})
		if err != nil || got != strings.ReplaceAll(want, "\n", lineEnd) {
			t.Errorf("got %v and\n%s", err, got)
		}
	}
}

func TestEditFillsEmptyPlaces(t *testing.T) {
	const added = "  a:\n    weight: 2\n"
	for old, want := range map[string]string{
		"":                              "version: 1\ntenants:\n" + added,
		"# Mine.":                       "# Mine.\nversion: 1\ntenants:\n" + added,
		"version: 1\ntenants: # none\n": "version: 1\ntenants: # none\n" + added,
		"version: 1\ntenants: {} # x\n": "version: 1\ntenants: # x\n" + added,
	} {
		if got, err := edited(t, old, func(s Section) { s.Section("a").Set("weight", "2") }); err != nil || got != want {
			t.Errorf("%q became %q, %v", old, got, err)
		}
	}
}

func TestBadEditLeavesTheFile(t *testing.T) {
	got, err := edited(t, sample, func(s Section) { s.Section("alice").Set("memory", "lots") })
	if err == nil || !strings.HasPrefix(err.Error(), `memory: "lots" is not a size`) || got != sample {
		t.Errorf("got %v and\n%s", err, got)
	}
}

func TestEditsAtOnceAreAllKept(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "c.yaml")
	var edits sync.WaitGroup
	for i := range 8 {
		edits.Go(func() {
			if err := Edit(path, func(d *Draft) error {
				d.Root().Section("tenants").Section(fmt.Sprint("t", i)).AddToken(Token{Hash: [32]byte{byte(i)}})
				return nil
			}); err != nil {
				t.Error(err)
			}
		})
	}
	edits.Wait()
	if c, err := Load(path); err != nil || len(c.Tenants) != 8 {
		t.Errorf("got %+v, %v", c, err)
	}
}

// FuzzParse requires every fault to be located, and an edit to keep the rest of a good file.
func FuzzParse(f *testing.F) {
	f.Add([]byte(sample))
	f.Add([]byte("{version: 1, limits: {sessions: unlimited}, sandbox: {read: /opt, memory: 1g}, tenants: {a: }}"))
	f.Fuzz(func(t *testing.T, text []byte) {
		before, err := Parse("/c", text)
		if err != nil {
			if _, ok := errors.AsType[*Error](err); !ok {
				t.Fatalf("%T: %v", err, err)
			}
			return
		}
		text, err = rewrite("/c", text, func(d *Draft) error { d.Root().Set("version", "1"); return nil })
		if err != nil {
			return // refused, so the file stays
		}
		if after, err := Parse("/c", text); err != nil || !reflect.DeepEqual(before, after) {
			t.Fatalf("%+v became %+v, %v", before, after, err)
		}
	})
}

func TestAnUnknownUserIsAWarningWithItsLine(t *testing.T) {
	c, err := Parse("f", []byte("version: 1\ntenants:\n  a:\n    unix_users:\n      - 7\n      - &gone tofrom-departed\n  b: {unix_users: *gone}\n"))
	if err != nil {
		t.Fatal(err)
	}
	const want = `f: line 6: unix_users: this machine has no user "tofrom-departed", so the entry admits nobody`
	if users := fmt.Sprint(c.Tenants[0].UnixUsers, c.Tenants[1].UnixUsers); users != "[7] []" || len(c.Warnings) != 1 || c.Warnings[0] != want {
		t.Errorf("got the users %s and the warnings %q", users, c.Warnings)
	}
}

func TestStateAndATenantsIdleTimeout(t *testing.T) {
	c, err := Parse("/lab/f", []byte("version: 1\nstate: kept\ntenants: {a: {idle_timeout: 2h}, b: {}}\n"))
	if err != nil || c.State != "/lab/kept" || c.Tenants[0].Quota.IdleTimeout != 2*time.Hour || c.Tenants[1].Quota.IdleTimeout != 0 {
		t.Errorf("got %+v and %v", c, err)
	}
}
