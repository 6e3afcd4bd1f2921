package headers

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func savedAs(t *testing.T, e encoding.Encoding, text string) string {
	t.Helper()
	saved, err := e.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return saved
}

func TestSourceKeepsItsMeaningHoweverItWasSaved(t *testing.T) {
	const text = "// é\nputs(\"€𝄞\ufffd\");\n"
	little, big := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	long := strings.Repeat(text, 1000)
	for name, c := range map[string]struct{ saved, want string }{
		"empty":                      {"", ""},
		"only a mark":                {"\ufeff", ""},
		"only a UTF-16 mark":         {"\xff\xfe", ""},
		"UTF-8":                      {text, text},
		"UTF-8 with a mark":          {"\ufeff" + text, text},
		"UTF-8 with two marks":       {"\ufeff\ufeff" + text, text},
		"a mark inside a string":     {"\"\ufeff\"", "\"\ufeff\""},
		"UTF-16LE":                   {savedAs(t, little, text), text},
		"UTF-16BE":                   {savedAs(t, big, text), text},
		"long UTF-16":                {savedAs(t, little, long), long},
		"UTF-16 with two marks":      {savedAs(t, little, "\ufeff"+text), text},
		"UTF-16 and one more byte":   {savedAs(t, little, text+"\x00") + "\x1a", text},
		"UTF-16 with half a pair":    {"\xff\xfe\x00\xd8x\x00", "\ufffdx"},
		"Latin-1 in a comment":       {"// caf\xe9\nx", "// café\nx"},
		"Latin-1 in literals":        {"\"\xb5s\" '\xe9'", "\"µs\" 'é'"},
		"Latin-1 at the end":         {"// caf\xe9", "// café"},
		"Latin-1 beside UTF-8":       {text + "\"\xe9\ufffd\xe9\"", text + "\"é\ufffdé\""},
		"Latin-1 after a UTF-8 mark": {"\ufeff\"\xe9\"", "\"é\""},
		"Latin-1 no-break space":     {"int\xa0x", "int x"},
		"Windows-1252 as Latin-1":    {"\"\x80\x93\"", "\"\u0080\u0093\""},
		"line ends":                  {"a\r\nb\rc\r\r\nd\n\r", "a\nb\nc\nd\n\n"},
		"NUL and Ctrl-Z at the end":  {text + "\x1a\x00\x00", text},
	} {
		if got, err := decode(c.saved, false); got != c.want || err != nil {
			t.Errorf("%s: got %.80q, %v; want %.80q", name, got, err, c.want)
		}
	}
}

func TestUnreadableSourceIsRefused(t *testing.T) {
	const text = "int x;\n"
	for name, saved := range map[string]string{
		"a NUL inside":            "int\x00x;",
		"UTF-16LE without a mark": savedAs(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), text),
		"UTF-16BE without a mark": savedAs(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), text),
		"UTF-32LE":                savedAs(t, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), text),
		"UTF-32BE":                savedAs(t, utf32.UTF32(utf32.BigEndian, utf32.UseBOM), text),
	} {
		if got, err := decode(saved, false); err == nil || !strings.Contains(err.Error(), "save it as UTF-8") {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}
