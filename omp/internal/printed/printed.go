// Package printed turns what a kernel printed into text.
//
// A kernel does not format. Each call of printf adds a record with its format and arguments to a buffer, and the host
// formats them once the kernel has ended. The text of a call is therefore whole, and exactly what the host would print.
//
// The buffer starts with a Header. Each record after it is a multiple of 8 bytes:
//
//	8 bytes           its size (32 bits), the number of arguments (24) and its Stream (8)
//	8 bytes each      the arguments: an integer, the bits of a double, or the offset of a string in the record, 0 for null
//	the rest          the format and the strings, each ending in a zero byte
//
// A record for the Stream Fortran is laid out as FortranRecord says.
//
// A kernel can write anything there, so nothing in the buffer is trusted.
package printed

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strconv"
)

// Stream says where a record goes.
type Stream uint8

// The bits of a Stream. Flush asks to flush the streams whose bits are set along with it.
const (
	Stdout Stream = 1 << iota
	Stderr
	Flush
	// Fortran marks a call of Flang's runtime. It is never combined with the other bits.
	Fortran
)

// HeaderBytes is the size of a Header.
const HeaderBytes = 16

// Header is the start of the buffer. Its sizes count the bytes after it.
type Header struct {
	Used uint32 // reserved by calls, including some that did not fit
	End  uint32 // where the first call that did not fit would have started
	Lost uint32 // how many calls did not fit
	Room uint32
}

// Empty returns the header of a buffer without records.
func Empty(room uint32) []byte {
	header, _ := binary.Append(nil, binary.LittleEndian, Header{End: room, Room: room}) // its size is fixed
	return header
}

// ReadHeader reads the first HeaderBytes of a buffer.
func ReadHeader(buffer []byte) (h Header, err error) {
	_, err = binary.Decode(buffer, binary.LittleEndian, &h)
	return h, err
}

// Console is the host's side of printing.
type Console interface {
	// Format is sprintf for one conversion. The value is an int32, an int64, a float64, a uintptr for %p, or for %s a
	// string or a nil.
	Format(conversion string, value any) []byte
	// Print writes text, and then flushes if the Stream says so.
	Print(stream Stream, text []byte)
	// PlayBack makes the calls of one output statement, or the one call of a stop statement, in the program's own Fortran
	// runtime.
	PlayBack(statement []FortranRecord) error
}

// ErrDamaged means that a kernel has written over the buffer.
var ErrDamaged = errors.New("the kernel has overwritten what it printed")

// Print prints records, and stops with an error at the first invalid one. It returns a *Stop if a record ends the
// program.
func Print(console Console, records []byte) error {
	p := printer{console: console, formats: map[parseKey][]Conversion{}, statements: map[uint64][]FortranRecord{}}
	for len(records) > 0 {
		if len(records) < 8 {
			return ErrDamaged
		}
		head := binary.LittleEndian.Uint64(records)
		size, count := int(head&math.MaxUint32), int(head>>32&(1<<24-1))
		if size > len(records) || size <= 8+8*count {
			return ErrDamaged
		}
		if err := p.print(records[:size], count, Stream(head>>56)); err != nil {
			return err
		}
		records = records[size:]
	}
	return nil
}

type parseKey struct {
	format string
	count  int
}

type printer struct {
	console Console
	formats map[parseKey][]Conversion // a program has few, and parsing costs more than printing

	statements map[uint64][]FortranRecord // those that have not ended yet
}

// record is the bytes of one record. Print has checked that it is long enough for its first word and all its arguments.
type record []byte

func (r record) argument(index int) uint64 { return binary.LittleEndian.Uint64(r[8+8*index:]) }

func (r record) text(offset uint64) (string, error) {
	text, _, ended := bytes.Cut(r[min(offset, uint64(len(r))):], []byte{0})
	if !ended {
		return "", ErrDamaged
	}
	return string(text), nil
}

func (p *printer) print(r record, count int, stream Stream) error {
	if stream == Fortran {
		return p.fortran(r)
	}
	format, err := r.text(uint64(8 + 8*count))
	if err != nil {
		return err
	}
	conversions, known := p.formats[parseKey{format, count}]
	if !known {
		if conversions, err = Parse(format, count); err != nil {
			return fmt.Errorf("printf on the device: %w", err)
		}
		p.formats[parseKey{format, count}] = conversions
	}
	var text []byte
	done := 0
	for _, c := range conversions {
		converted, err := p.convert(r, c)
		if err != nil {
			return err
		}
		text = append(append(text, format[done:c.Start]...), converted...)
		done = c.End
		if len(text) > MaxField { // a short record can ask for any amount of text
			p.console.Print(stream, text)
			text = text[:0]
		}
	}
	p.console.Print(stream, append(text, format[done:]...))
	return nil
}

// convert formats one conversion. It rebuilds the conversion's text from the validated parts, so that no text from the
// kernel is ever used as a format of the C library.
func (p *printer) convert(r record, c Conversion) ([]byte, error) {
	if c.Letter == '%' {
		return []byte{'%'}, nil
	}
	width, precision := max(c.Width.Value, 0), c.Precision.Value
	if c.Width.Argument >= 0 {
		width = int(int32(r.argument(c.Width.Argument))) //nolint:gosec // the argument is an int
	}
	if c.Precision.Argument >= 0 {
		precision = int(int32(r.argument(c.Precision.Argument))) //nolint:gosec // the argument is an int
	}
	if max(width, -width, precision) > MaxField {
		return nil, fmt.Errorf("printf on the device: a conversion %w", errLargeField)
	}
	spelled := "%" + c.Flags
	if width != 0 {
		spelled += strconv.Itoa(width) // a negative width prints as the flag "-" and a width, which is what it means
	}
	if precision >= 0 {
		spelled += "." + strconv.Itoa(precision)
	}
	value, err := r.value(c)
	if err != nil {
		return nil, err
	}
	return p.console.Format(spelled+c.Length+string(c.Letter), value), nil
}

func (r record) value(c Conversion) (any, error) {
	word := r.argument(c.Argument)
	switch c.Letter {
	case 'a', 'A', 'e', 'E', 'f', 'F', 'g', 'G':
		return math.Float64frombits(word), nil
	case 'p':
		return uintptr(word), nil
	case 's':
		if word == 0 {
			return nil, nil //nolint:nilnil // it stands for a null pointer
		}
		return r.text(word)
	}
	if c.Length == "" || c.Length[0] == 'h' {
		return int32(word), nil //nolint:gosec // the argument is an int
	}
	return int64(word), nil
}
