package login

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestReadCA(t *testing.T) {
	public, private, keyErr := ed25519.GenerateKey(nil)
	der, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, public, private)
	if err := errors.Join(keyErr, err); err != nil {
		t.Fatal(err)
	}
	text := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		saved, err := unicode.UTF16(order, mark).NewEncoder().String(crlf)
		if err != nil {
			t.Fatal(err)
		}
		return saved
	}
	// An empty want means that the file is refused.
	for name, c := range map[string]struct{ saved, want string }{
		"plain":                 {text, text},
		"a mark and CRLF":       {"\ufeff" + crlf, crlf},
		"a title in Latin-1":    {"Universit\xe9\n" + text, "Universit\xe9\n" + text},
		"NUL at the end":        {text + "\x00", text + "\x00"},
		"UTF-16LE":              {utf16(unicode.LittleEndian, unicode.UseBOM), crlf},
		"UTF-16BE":              {utf16(unicode.BigEndian, unicode.UseBOM), crlf},
		"UTF-16 without a mark": {utf16(unicode.LittleEndian, unicode.IgnoreBOM), ""},
		"CR":                    {strings.ReplaceAll(text, "\n", "\r"), ""},
		"DER":                   {string(der), ""},
		"empty":                 {"", ""},
	} {
		path := filepath.Join(t.TempDir(), "ca.crt")
		if err := os.WriteFile(path, []byte(c.saved), 0o600); err != nil {
			t.Fatal(err)
		}
		got, err := ReadCA(path)
		if refused := err != nil && strings.Contains(err.Error(), "holds no PEM certificate"); got != c.want || refused != (c.want == "") {
			t.Errorf("%s: got %q, %v; want %q", name, got, err, c.want)
		}
	}
}
