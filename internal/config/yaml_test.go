package config

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestEncodings(t *testing.T) {
	const text = "version: 1\n# The lab.\nlisten: unix:/run/é€\n"
	as := func(e encoding.Encoding) string {
		saved, err := e.NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		return saved
	}
	for name, c := range map[string]struct {
		saved    string
		readable bool
	}{
		"UTF-8":                      {text, true},
		"UTF-8 with a mark":          {"\ufeff" + text, true},
		"UTF-8 with two marks":       {"\ufeff\ufeff" + text, true},
		"UTF-16LE":                   {as(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)), true},
		"UTF-16BE":                   {as(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)), true},
		"CRLF":                       {strings.ReplaceAll(text, "\n", "\r\n"), true},
		"CR":                         {strings.ReplaceAll(text, "\n", "\r"), true},
		"CR CR LF":                   {strings.ReplaceAll(text, "\n", "\r\r\n"), true},
		"Windows-1252 in a comment":  {text + "# caf\xe9 \x80\n", true},
		"Latin-1 after a UTF-8 mark": {"\ufeff" + text + "# caf\xe9 au lait\n", false},
		"UTF-16 without a mark":      {as(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)), false},
		"UTF-32":                     {as(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)), false},
		"NUL at the end":             {text + "\x00", false},
		"Ctrl-Z at the end":          {text + "\x1a", false},
	} {
		got, err := Parse("c", []byte(c.saved))
		if !c.readable {
			if err == nil || !strings.HasPrefix(err.Error(), "c: line ") {
				t.Errorf("%s: got %v, want an error that names a line", name, err)
			}
			continue
		}
		if err != nil || len(got.Listen) != 1 || got.Listen[0] != (Address{"unix", "/run/é€"}) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
		after, err := edited(t, c.saved, func(tenants Section) { tenants.Section("a").Set("weight", "2") })
		if err != nil || !strings.Contains(after, "# The lab.") || !strings.Contains(after, "unix:/run/é€") {
			t.Errorf("%s: an edit gave %q, %v", name, after, err)
		}
	}
}
