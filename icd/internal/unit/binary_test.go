package unit

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// stored is what testdata/version1.bin holds. That file must never change.
var stored = &Binary{Kind: Executable, Linked: true, LinkOptions: []string{"-cl-fast-relaxed-math"}, Units: []Unit{
	{Source: "int f(void); kernel void k(global int *x) { *x = f(); }"},
	{Source: "int f(void) { return N; } // é", Options: []string{"-DN=7", "-w"}},
}}

func TestVersion1StaysReadable(t *testing.T) {
	data, err := os.ReadFile("testdata/version1.bin")
	if err != nil {
		t.Fatal(err)
	}
	for _, saved := range [][]byte{data, append(slices.Clone(data), 0)} {
		if got, err := Decode(saved); err != nil || !reflect.DeepEqual(got, stored) {
			t.Errorf("got %+v, %v", got, err)
		}
	}
	if !bytes.Equal(stored.Encode(), data) {
		t.Error("the encoding has changed without a new version")
	}
}

func TestOtherBinariesAreRefused(t *testing.T) {
	good := stored.Encode()
	changed := func(at int, to byte) string {
		data := slices.Clone(good)
		data[at] = to
		return string(data)
	}
	for data, want := range map[string]string{
		"":                          "not made by tofrom",
		"\x7fELF\x02\x01\x01":       "not made by tofrom",
		changed(len(magic), 2):      "later release",
		changed(len(magic)+7, 0x7F): "the most is",
		string(good[:len(good)-1]):  "cut short",
		magic:                       "cut short",
		string(good) + "x":          "damaged",
		string((&Binary{Kind: 3, Units: stored.Units}).Encode()):                  "damaged",
		string((&Binary{Kind: Object}).Encode()):                                  "damaged",
		string((&Binary{Kind: Object, Units: []Unit{{Source: "\xff"}}}).Encode()): "damaged",
	} {
		if _, err := Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q gave %v, want %s", data, err, want)
		}
	}
	for i := range good {
		if _, err := Decode([]byte(changed(i, good[i]^1))); err == nil {
			t.Errorf("a changed bit in byte %d went unnoticed", i)
		}
	}
}

// FuzzDecode gives each body a right header, since chance would never get past the checksum.
func FuzzDecode(f *testing.F) {
	f.Add(stored.Encode()[headerSize:])
	f.Fuzz(func(t *testing.T, body []byte) {
		_, _ = Decode(append([]byte(magic), body...))
		header := appendNumber(appendNumber([]byte(magic), version), len(body))
		data := append(binary.LittleEndian.AppendUint32(header, crc32.ChecksumIEEE(body)), body...)
		if b, err := Decode(data); err == nil && !bytes.Equal(b.Encode(), data) {
			t.Errorf("%q was read as %+v", data, b)
		}
	})
}
