package provision

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/config"
)

func fileWith(t *testing.T, text string) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), "tofrom.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func textOf(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestCommentsOnListsStay(t *testing.T) {
	const (
		head         = "version: 1\ntenants:\n  alice:\n"
		laptop       = "      - alice-1 # laptop\n"
		certificates = "    certificates: # issued\n" + laptop + "      # Shared with Ben.\n      - alice-2 # cluster\n"
		users        = "    unix_users: # students\n      - 1001 # Ann\n"
		tokens       = "    tokens: # yearly\n      - sha256: 00000000000000000000000000000000000000000000000000000000000000ff\n"
		noTokens     = "    tokens: [] # yearly\n"
	)
	for credential, want := range map[string]string{
		"alice-1":  strings.Replace(certificates, laptop, "", 1) + users + tokens,
		"00000000": certificates + users + noTokens,
		"":         "    certificates: [] # issued\n    unix_users: [] # students\n" + noTokens,
	} {
		path := fileWith(t, head+certificates+users+tokens)
		if err := Revoke(path, "alice", credential); err != nil || textOf(t, path) != head+want {
			t.Errorf("revoking %q gave %v and\n%s", credential, err, textOf(t, path))
		}
	}
	path := fileWith(t, head+users+noTokens)
	_, err := SetTenant(path, "alice", Change{Lists: map[string][]string{"unix_users": {"1001", "1002"}}, NewToken: true})
	if want := head + users + "      - 1002\n    tokens: # yearly\n      - sha256: "; err != nil || !strings.HasPrefix(textOf(t, path), want) {
		t.Errorf("adding gave %v and\n%s", err, textOf(t, path))
	}
}

func TestAChangeReachesNoOtherTenantThroughAnAnchor(t *testing.T) {
	const text = "version: 1\ntenants:\n  alice: &student\n    memory: 2g\n  bob: *student\n"
	path, makeAdmin := fileWith(t, text), Change{Settings: map[string]string{"admin": "true"}}
	if _, err := SetTenant(path, "alice", makeAdmin); err == nil || !strings.Contains(err.Error(), "also change bob") || textOf(t, path) != text {
		t.Errorf("got %v and\n%s", err, textOf(t, path))
	}
	if _, err := SetTenant(path, "bob", makeAdmin); err != nil || !strings.HasSuffix(textOf(t, path), "bob:\n    <<: *student\n    admin: true\n") {
		t.Errorf("got %v and\n%s", err, textOf(t, path))
	}
}

func TestPathsStartFromALinkAsTheyDoForTheDaemon(t *testing.T) {
	dir, target := t.TempDir(), fileWith(t, "version: 1\n")
	link := filepath.Join(dir, "tofrom.yaml")
	if err := os.Symlink(target, link); err != nil {
		t.Fatal(err)
	}
	if _, err := Init(link, nil, nil); err != nil {
		t.Fatal(err)
	}
	_, err := AddTenant(link, "alice", Change{NewCertificate: filepath.Join(dir, "alice.pem")})
	if err != nil || !strings.Contains(textOf(t, target), "certificates: [alice-") {
		t.Errorf("got %v and\n%s", err, textOf(t, target))
	}
}

func TestInitLeavesAnAddressForOtherMachines(t *testing.T) {
	for listen, want := range map[string]string{
		"":                                 ":7640",
		"listen: [unix:t.sock]":            "unix:t.sock :7640",
		"listen: unix:t.sock":              "unix:t.sock :7640",
		"listen: [unix:t.sock, gpu:10000]": "unix:t.sock gpu:10000",
	} {
		path := fileWith(t, "version: 1\n"+listen)
		want = strings.Replace(want, "unix:", "unix:"+filepath.Dir(path)+"/", 1)
		site, err := Init(path, nil, nil)
		if err != nil {
			t.Fatal(err)
		}
		c, err := config.Load(path)
		if err != nil || fmt.Sprint(c.Listen) != "["+want+"]" || strings.Join(site.Listen, " ") != want || strings.Contains(textOf(t, path), "unix:/") {
			t.Errorf("%q gave %v, %v and\n%s", listen, site.Listen, err, textOf(t, path))
		}
	}
}

func TestACommentOnAnEmptySectionStays(t *testing.T) {
	path := fileWith(t, "version: 1\ntenants: # none yet\n")
	if _, err := Init(path, nil, nil); err != nil || !strings.Contains(textOf(t, path), "tenants: {} # none yet\n") {
		t.Errorf("init gave %v and\n%s", err, textOf(t, path))
	}
	path = fileWith(t, "version: 1\ntenants:\n  alice: # away\n")
	if err := Revoke(path, "alice", ""); err != nil || !strings.Contains(textOf(t, path), "alice: {} # away\n") {
		t.Errorf("revoke gave %v and\n%s", err, textOf(t, path))
	}
}

func TestKeysAreSharedOnlyWithASetGroupIDFolder(t *testing.T) {
	for folder, daemons := range map[os.FileMode]os.FileMode{0o755: 0o600, 0o750 | os.ModeSetgid: 0o640} {
		dir := t.TempDir()
		if err := os.Chmod(dir, folder); err != nil {
			t.Fatal(err)
		}
		if _, err := Init(filepath.Join(dir, "tofrom.yaml"), nil, nil); err != nil {
			t.Fatal(err)
		}
		for name, want := range map[string]os.FileMode{"tofrom.yaml": daemons, "server.key": daemons, "ca.key": 0o600, "ca.crt": 0o644} {
			info, err := os.Stat(filepath.Join(dir, name))
			if err != nil {
				t.Fatal(err)
			}
			if info.Mode() != want {
				t.Errorf("in a folder of mode %v, %s has %v, want %v", folder, name, info.Mode(), want)
			}
		}
	}
}

func TestInitKeepsTheSocketThatAdminsUse(t *testing.T) {
	for given, want := range map[string]string{"127.0.0.1:1": "[127.0.0.1:1 unix:/run/t.sock]", "unix:/other": "[unix:/other]"} {
		path := fileWith(t, "version: 1\nlisten: [\"unix:/run/t.sock\", \":2\"]\n")
		if _, err := Init(path, nil, []string{given}); err != nil {
			t.Fatal(err)
		}
		if c, err := config.Load(path); err != nil || fmt.Sprint(c.Listen) != want {
			t.Errorf("%s gave %v and\n%s", given, err, textOf(t, path))
		}
	}
}
