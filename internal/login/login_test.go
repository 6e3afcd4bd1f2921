package login

import (
	"os"
	"strings"
	"testing"
)

func TestATokenNeverTravelsInClearBeyondLoopback(t *testing.T) {
	for address, want := range map[string]string{
		"gpu.lab.example":            "tls",
		"192.0.2.1:7640":             "tls",
		"0.0.0.0:7640":               "tls",
		"127.0.0.1.lab.example:7640": "tls",
		"localhost.lab.example":      "tls",
		"127.0.0.1:1":                "local",
		"::1":                        "local",
		"LocalHost":                  "local",
		"unix:///run/s":              "insecure",
	} {
		transport, err := Credentials{Token: "t"}.transport(Normalize(address))
		if err != nil || transport.Info().SecurityProtocol != want {
			t.Errorf("%s: got %v, %v; want %s", address, transport.Info(), err, want)
		}
	}
}

func TestSavedLoginsGoOnlyToTheirServers(t *testing.T) {
	for _, name := range []string{"SERVER", "TOKEN", "CA", "CERT"} {
		t.Setenv("TOFROM_"+name, "")
	}
	t.Setenv("XDG_CONFIG_HOME", t.TempDir())
	f := &File{Version: fileVersion, Default: "a:7640", Servers: map[string]Credentials{"a:7640": {Token: "saved"}}}
	if err := f.Save(); err != nil {
		t.Fatal(err)
	}
	if info, err := os.Stat(Path()); err != nil || info.Mode() != 0o600 {
		t.Errorf("the file is %v, %v", info, err)
	}
	want := func(address, token string) {
		t.Helper()
		if c, err := Find(address); err != nil || c.Token != token {
			t.Errorf("%s: got %+v, %v; want the token %q", address, c, err, token)
		}
	}
	want("A", "saved")
	want("a:1", "")
	t.Setenv("TOFROM_TOKEN", "given\r\n")
	want("a", "given")
	if server, err := DefaultServer(); server != "a:7640" || err != nil {
		t.Errorf("the default server is %q, %v", server, err)
	}

	if err := os.WriteFile(Path(), []byte(`{"version": 2, "servers": []}`), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Find("a"); err == nil || !strings.Contains(err.Error(), "has version 2") {
		t.Errorf("a later format gave %v", err)
	}
}
