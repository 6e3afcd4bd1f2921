package headers

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

func readFile(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxSize+1))
	if len(data) > maxSize {
		return "", fmt.Errorf("%s: a source file may hold at most %d MiB", path, maxSize>>20)
	}
	return string(data), err
}

// lineEnds includes CR CR LF, which results when a file with CRLF is converted to CRLF again.
var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// decode returns the text of a source file as UTF-8 with LF line ends. With keepBytes, bytes that
// are not UTF-8 stay as they are, for EscapeBytes.
func decode(saved string, keepBytes bool) (string, error) {
	text, _, err := transform.String(unicode.BOMOverride(transform.Nop), saved)
	if err != nil {
		return "", err
	}
	if !keepBytes {
		text = keepLatin1(text)
	}
	// Some tools add a second byte-order mark. A C string ends in NUL, and a file from DOS ends in
	// Ctrl-Z. One such byte after UTF-16 is half a character, which is decoded as U+FFFD.
	text = strings.TrimRight(strings.TrimLeft(text, "\ufeff"), "\x00\x1a\ufffd")
	if strings.Contains(text, "\x00") {
		return "", errors.New("this is not OpenCL C source: it holds NUL bytes; if it is text, save it as UTF-8")
	}
	return withPlainSpaces(lineEnds.Replace(text)), nil
}

// keepLatin1 reads each byte that is not UTF-8 as Latin-1, because the protocol carries only UTF-8.
//
// No decoder in x/text does this without changing some string literals. Its UTF-8 decoder loses the
// byte, its Latin-1 decoder garbles UTF-8, and runes.If, which could choose between the two, takes
// a real U+FFFD for three bad bytes.
func keepLatin1(text string) string {
	var out strings.Builder
	for i, r := range text {
		if r == '\ufffd' && !strings.HasPrefix(text[i:], "\ufffd") {
			r = rune(text[i])
		}
		out.WriteRune(r)
	}
	return out.String()
}

// EscapeBytes writes each byte that is not UTF-8 as an octal escape. In a literal that has the same
// value, and in a comment it does no harm.
func EscapeBytes(text string) string {
	if utf8.ValidString(text) {
		return text
	}
	var out strings.Builder
	escaping := false // the last character is a backslash that begins an escape
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case r != utf8.RuneError || size > 1:
			out.WriteString(text[:size])
		case escaping:
			fmt.Fprintf(&out, "%o", text[0])
		default:
			fmt.Fprintf(&out, `\%o`, text[0])
		}
		escaping, text = r == '\\' && !escaping, text[size:]
	}
	return out.String()
}

const noBreakSpace = "\u00a0"

var literalOrSpace = regexp.MustCompile(`'\\?"'|"(?:\\(?s:.)|[^"\\\n])*"|` + noBreakSpace)

// withPlainSpaces replaces no-break spaces outside strings. Code copied from a web
// page has them, and drivers answer with an error about something else.
func withPlainSpaces(text string) string {
	if !strings.Contains(text, noBreakSpace) {
		return text
	}
	return literalOrSpace.ReplaceAllStringFunc(text, func(match string) string {
		if match == noBreakSpace {
			return " "
		}
		return match
	})
}
