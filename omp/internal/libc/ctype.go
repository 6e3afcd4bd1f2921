package libc

import (
	"encoding/binary"
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

const (
	capitals    = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	smalls      = "abcdefghijklmnopqrstuvwxyz"
	digits      = "0123456789"
	punctuation = "!\"#$%&'()*+,-./:;<=>?@[\\]^_`{|}~"
	controls    = "\x00\x01\x02\x03\x04\x05\x06\a\b\t\n\v\f\r\x0e\x0f\x10\x11\x12\x13\x14\x15\x16\x17\x18\x19\x1a\x1b\x1c\x1d\x1e\x1f\x7f"
)

// classes holds the members of each class in the "C" locale, with the bit that glibc's ctype.h tests for it.
var classes = map[string]struct {
	bit     int64
	members string
}{
	"isupper": {0x100, capitals}, "islower": {0x200, smalls}, "isalpha": {0x400, capitals + smalls},
	"isdigit": {0x800, digits}, "isxdigit": {0x1000, digits + "abcdefABCDEF"}, "isspace": {0x2000, " \t\n\v\f\r"},
	"isprint": {0x4000, capitals + smalls + digits + punctuation + " "}, "isgraph": {0x8000, capitals + smalls + digits + punctuation},
	"isblank": {1, " \t"}, "iscntrl": {2, controls}, "ispunct": {4, punctuation}, "isalnum": {8, capitals + smalls + digits},
}

func addCtype(t table) {
	for name, class := range classes {
		t[name] = func(c *call) *ir.Expr {
			c.takes(1)
			return ir.Binary(ir.Index(c.classTable(), c.converted(0, ir.Int)), "&", ir.Number(class.bit))
		}
	}
	// Host compilers replace isdigit by a comparison, so it returns 1 rather than its bit in the table. This overrides
	// the entry above to match.
	t.sourced("i:i", "isdigit isascii toascii tolower toupper _tolower=tolower _toupper=toupper")

	// The macros of ctype.h get their tables from these functions, which return the address of a pointer to the table.
	// That pointer is kept in a local variable, because a pointer stored in device memory would need shared virtual
	// memory.
	for name, table := range map[string]func(*call) *ir.Expr{
		"__ctype_b_loc":       (*call).classTable,
		"__ctype_tolower_loc": func(c *call) *ir.Expr { return c.caseTable("lower_case", capitals, smalls) },
		"__ctype_toupper_loc": func(c *call) *ir.Expr { return c.caseTable("upper_case", smalls, capitals) },
	} {
		t[name] = func(c *call) *ir.Expr { return ir.Address(c.variable("table", table(c))) }
	}
}

func (c *call) classTable() *ir.Expr {
	return c.characterTable("character_classes", ushort, func(character int) (bits int64) {
		for _, class := range classes {
			if character >= 0 && strings.IndexByte(class.members, byte(character)) >= 0 {
				bits |= class.bit
			}
		}
		return bits
	})
}

func (c *call) caseTable(name, from, to string) *ir.Expr {
	const eof = -1
	return c.characterTable(name, ir.Int, func(character int) int64 {
		if character == eof {
			return eof
		}
		if i := strings.IndexByte(from, byte(character)); i >= 0 {
			return int64(to[i])
		}
		return int64(byte(character))
	})
}

// characterTable returns a pointer that can be indexed by any signed or unsigned char.
func (c *call) characterTable(name string, element *ir.Type, entry func(character int) int64) *ir.Expr {
	const first, end = -128, 256
	var bytes []byte
	for character := first; character < end; character++ {
		bytes = append(bytes, binary.LittleEndian.AppendUint64(nil, uint64(entry(character)))[:element.Size]...)
	}
	return ir.Add(ir.Decay(c.Data(name, bytes, ir.ArrayOf(element, end-first))), ir.Number(-first))
}
