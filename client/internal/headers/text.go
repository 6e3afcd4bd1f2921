package headers

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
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

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// decode returns what an editor saved as UTF-8 with LF line ends.
func decode(text string) (string, error) {
	switch {
	case strings.HasPrefix(text, "\xff\xfe"):
		text = fromUTF16([]byte(text), binary.LittleEndian)
	case strings.HasPrefix(text, "\xfe\xff"):
		text = fromUTF16([]byte(text), binary.BigEndian)
	case !utf8.ValidString(text):
		text = fromLatin1(text)
	}
	// C strings end in NUL, and files from DOS in Ctrl-Z.
	text = strings.TrimRight(strings.TrimLeft(text, "\ufeff"), "\x00\x1a")
	if strings.Contains(text, "\x00") {
		return "", errors.New("this is not OpenCL C source: it holds NUL bytes; if it is text, save it as UTF-8")
	}
	return withPlainSpaces(lineEnds.Replace(text)), nil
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

func fromUTF16(data []byte, order binary.ByteOrder) string {
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	return string(utf16.Decode(units))
}

// fromLatin1 reads each byte that is not UTF-8 as Latin-1. Such bytes are
// mostly accents in comments, and the protocol carries only UTF-8.
func fromLatin1(text string) string {
	var out strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		if size == 1 {
			r = rune(text[0])
		}
		out.WriteRune(r)
		text = text[size:]
	}
	return out.String()
}
