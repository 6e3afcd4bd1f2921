package printed_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/printed"
	"github.com/tofrom-dev/tofrom/omp/internal/printed/stdio"
)

// console formats with the C library, and keeps the text.
type console struct {
	stdio.Console
	text    strings.Builder
	streams []printed.Stream
}

// PlayBack shows each call of a statement as its number, its first word and its bytes.
func (c *console) PlayBack(statement []printed.FortranRecord) error {
	for _, r := range statement {
		fmt.Fprintf(&c.text, "%d:%d%s ", r.Call, r.First, r.Bytes)
	}
	return nil
}

func (c *console) Print(stream printed.Stream, text []byte) {
	c.text.Write(text)
	c.streams = append(c.streams, stream)
}

// record encodes a call as a kernel does. A uint64 is stored as it is.
func record(stream printed.Stream, format string, args ...any) []byte {
	words, texts := binary.LittleEndian.AppendUint64(nil, 0), format+"\x00"
	for _, arg := range args {
		var word uint64
		switch arg := arg.(type) {
		case int:
			word = uint64(arg)
		case uint64:
			word = arg
		case float64:
			word = math.Float64bits(arg)
		case string:
			word, texts = uint64(8+8*len(args)+len(texts)), texts+arg+"\x00"
		}
		words = binary.LittleEndian.AppendUint64(words, word)
	}
	words = append(append(words, texts...), make([]byte, -len(texts)&7)...)
	binary.LittleEndian.PutUint64(words, uint64(len(words))|uint64(len(args))<<32|uint64(stream)<<56)
	return words
}

func call(format string, args ...any) []byte { return record(printed.Stdout, format, args...) }

func TestRecordsAreFormattedAsInC(t *testing.T) {
	for want, records := range map[string][]byte{
		"100%":                         call("100%%"),
		"-1 4294967295 255 ff00000000": call("%d %u %hhu %lx", -1, -1, -1, 0xff<<32),
		"  7|7  |007|7":                call("%*d|%*d|%.*d|%.*d", 3, 7, -3, 7, 3, 7, -3, 7),
		"0.100 1e+100 0x1p-1":          call("%.3f %lg %a", 0.1, 1e100, 0.5),
		"b a  b":                       call("%2$s %1$s %2$*3$s", "a", "b", 2),
		"%n (null) (nil) 0x10 \x00":    call("%s %s %p %p %c", "%n", nil, nil, 16, 0),
		strings.Repeat(" ", 199) + "x": call("%200s", "x"),
	} {
		var c console
		if err := printed.Print(&c, records); err != nil || c.text.String() != want {
			t.Errorf("got %q and %v, want %q", &c.text, err, want)
		}
	}
}

func TestEachCallIsOneWriteToItsStream(t *testing.T) {
	var c console
	err := printed.Print(&c, append(record(printed.Stderr, "%d and %d", 1, 2), record(printed.Stdout|printed.Flush, "")...))
	if err != nil || len(c.streams) != 2 || c.streams[0] != printed.Stderr || c.streams[1] != printed.Stdout|printed.Flush {
		t.Errorf("got %v and %v", c.streams, err)
	}
}

func fortran(function printed.FortranCall, statement, first, second int64, bytes string) []byte {
	bytes += strings.Repeat("\x00", -len(bytes)&7)
	head := int64(40+len(bytes)) | int64(printed.Fortran)<<56
	words, _ := binary.Append(nil, binary.LittleEndian, []int64{head, int64(function), statement, first, second})
	return append(words, bytes...)
}

func TestFortranStatementsArePlayedBackWholeUntilAStop(t *testing.T) {
	var c console
	err := printed.Print(&c, slices.Concat(
		fortran(printed.BeginList, 100, 6, 0, ""), fortran(printed.BeginFormatted, 200, 0, 3, "(a)"),
		fortran(printed.OutputInteger32, 100, 7, 0, ""), fortran(printed.End, 200, 0, 0, ""), call("C "), fortran(printed.End, 100, 0, 0, ""),
		fortran(printed.BeginList, 300, 6, 0, ""), fortran(printed.StopWithText, 400, printed.ErrorStop, 3, "why"), call("late"),
	))
	stop, stopped := errors.AsType[*printed.Stop](err)
	if want := "2:0(a) 4:0 C 1:6 13:7 4:0 "; !stopped || string(stop.Bytes) != "why" || c.text.String() != want {
		t.Errorf("got %q and %v, want %q and a stop", &c.text, err, want)
	}
}

func TestPlayingBackNeedsFlangsRuntime(t *testing.T) {
	err := printed.Print(stdio.Console{}, append(fortran(printed.BeginList, 1, 6, 0, ""), fortran(printed.End, 1, 0, 0, "")...))
	if err == nil || !strings.Contains(err.Error(), "Flang's runtime") {
		t.Errorf("got %v in a program without Fortran", err)
	}
}

func TestABadRecordEndsTheOutput(t *testing.T) {
	unended := call("1234567")
	unended[len(unended)-1] = '8'
	for _, c := range []struct {
		record []byte
		want   string
	}{
		{call("%n", 16), `"%n" is not supported`},
		{call("%Lf", 1.0), `"%Lf" is not supported`},
		{call("%ls", "a"), `"%ls" is not supported`},
		{call("50%"), `"%" is not supported`},
		{call("%d %s", 1), `"%s" has no argument`},
		{call("%99999999999999999999$d", 1), "has no argument"},
		{call("%99999999999999999999d", 1), "width or precision above"},
		{call("%*d", math.MinInt32, 1), "width or precision above"},
		{call("%s", uint64(math.MaxUint64)), "overwritten"},
		{call("%d", 1)[:16], "overwritten"},
		{call("")[:3], "overwritten"},
		{make([]byte, 8), "overwritten"},
		{unended, "overwritten"},
		{fortran(printed.OutputInteger8, 1, 0, 0, ""), "overwritten"},
		{fortran(printed.BeginFormatted, 1, 6, 9, "(a)"), "overwritten"},
		{fortran(printed.Exit+1, 1, 0, 0, ""), "overwritten"},
		{append(fortran(printed.BeginList, 1, 6, 0, ""), fortran(printed.OutputArray, 1, 1<<8|28, 1, "x")...), "overwritten"},
	} {
		var console console
		err := printed.Print(&console, append(call("good"), c.record...))
		if err == nil || !strings.Contains(err.Error(), c.want) || console.text.String() != "good" {
			t.Errorf("%q: got %q and %v, want %s", c.record, &console.text, err, c.want)
		}
	}
}

// A kernel may write anything to its buffer, and the host must survive that.
func FuzzPrint(f *testing.F) {
	f.Add(call("%-5s %.*f %lu %2$c", "text", 2, 1.5, 7))
	f.Add(append(fortran(printed.BeginFormatted, 1, 6, 3, "(a)"), fortran(printed.OutputArray, 1, 4<<8|9, 1, "abcd")...))
	f.Fuzz(func(t *testing.T, records []byte) {
		var c console
		if err := printed.Print(&c, records); err == nil && len(records) > 0 && len(c.streams) == 0 && printed.Stream(records[7]) != printed.Fortran {
			t.Error("records were accepted, but none was printed")
		}
	})
}
