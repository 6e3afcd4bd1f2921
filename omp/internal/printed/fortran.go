package printed

import "math"

// FortranCall names a function of Flang's runtime. The numbers are stored in object files.
type FortranCall int64

// The calls. The comment on each says what FortranRecord.First holds. Unless the comment says otherwise, Second is the
// length of Bytes, which holds a text or is empty.
const (
	BeginList      FortranCall = iota + 1 // the unit
	BeginFormatted                        // the unit; the text is the format
	BeginFlush                            // the unit
	End
	SetAdvance
	SetDecimal
	SetDelimiter
	SetRound
	SetSign
	OutputText
	OutputInteger8 // the value, here and for the next six calls; a real number is given as its bits
	OutputInteger16
	OutputInteger32
	OutputInteger64
	OutputLogical
	OutputReal32
	OutputReal64
	OutputComplex32 // the bits of the real part; Second holds those of the imaginary part
	OutputComplex64
	OutputArray  // the size of an element times 256, plus its type code; Second counts the elements
	StopWithCode // StopFlags; Second is the code
	StopWithText // StopFlags
	Exit         // the status
)

// The flags of a stop statement.
const (
	ErrorStop = 1 << iota
	QuietStop
)

// FortranRecord is a call of Flang's runtime. In the buffer, the record's first word is followed by Call, an ID that
// all the calls of one statement share, First, Second and Bytes.
//
// Threads print concurrently, so their records are interleaved. The host collects the calls of each statement, and
// plays them back when it reaches the statement's End.
type FortranRecord struct {
	Call          FortranCall
	First, Second int64
	Bytes         []byte
}

const fortranRecordBytes = 5 * 8

// Stop is the error for a stop statement. The program must end by playing it back.
type Stop struct{ FortranRecord }

func (*Stop) Error() string { return "the region has run a stop statement" }

// elementSizes holds the size for each type code of ISO_Fortran_binding.h that Flang gives to a number or a logical.
var elementSizes = map[int64]int64{
	7: 1, 8: 2, 9: 4, 10: 8, 11: 16, 39: 1, 13: 2, 14: 4, 15: 8, 45: 1, 46: 2, 47: 4, 48: 8, 49: 16,
	25: 2, 26: 2, 27: 4, 28: 8, 29: 16, 31: 16, 32: 4, 33: 4, 34: 8, 35: 16, 36: 32, 38: 32,
}

// length returns how many Bytes the record must have, or -1 if it is not valid.
func (f FortranRecord) length() int64 {
	const character, character2, character4 = 40, 43, 44
	switch f.Call {
	case BeginFormatted, SetAdvance, SetDecimal, SetDelimiter, SetRound, SetSign, OutputText, StopWithText:
		return f.Second
	case OutputArray:
		code, size := f.First&0xff, f.First>>8
		isText := code == character || code == character2 || code == character4
		if min(size, f.Second) < 0 || max(size, f.Second) > math.MaxInt32 || !isText && (size == 0 || elementSizes[code] != size) {
			return -1
		}
		return size * f.Second
	}
	if f.Call < BeginList || f.Call > Exit {
		return -1
	}
	return 0
}

func (p *printer) fortran(r record) error {
	if len(r) < fortranRecordBytes {
		return ErrDamaged
	}
	f := FortranRecord{Call: FortranCall(r.argument(0)), First: int64(r.argument(2)), Second: int64(r.argument(3))}
	length := f.length()
	if length < 0 || length > int64(len(r)-fortranRecordBytes) {
		return ErrDamaged
	}
	f.Bytes = r[fortranRecordBytes:][:length]
	if f.Call >= StopWithCode {
		return &Stop{f}
	}
	name := r.argument(1)
	earlier, begins := p.statements[name], f.Call <= BeginFlush
	if begins != (earlier == nil) {
		return ErrDamaged
	}
	p.statements[name] = append(earlier, f)
	if f.Call != End {
		return nil
	}
	defer delete(p.statements, name)
	return p.console.PlayBack(p.statements[name])
}
