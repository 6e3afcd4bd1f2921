package ir

import (
	"bytes"
	"compress/flate"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
)

// Section is the ELF section that holds encoded modules.
const Section = ".tofrom"

const (
	magic      = "tofromIR"
	version    = 1
	headerSize = len(magic) + 4 + 4
)

// Encode returns the module as it is stored in an object file.
func (m *Module) Encode() ([]byte, error) {
	var packed bytes.Buffer
	w, err := flate.NewWriter(&packed, flate.BestSpeed)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(gob.NewEncoder(w).Encode(m), w.Close()); err != nil {
		return nil, fmt.Errorf("encoding device code: %w", err)
	}
	image := binary.LittleEndian.AppendUint32([]byte(magic), version)
	image = binary.LittleEndian.AppendUint32(image, uint32(packed.Len())) //nolint:gosec // far below 4 GiB
	return append(image, packed.Bytes()...), nil
}

// Decode returns the modules in a section, where a linker may have put padding between them.
func Decode(section []byte) ([]*Module, error) {
	var modules []*Module
	for {
		if section = bytes.TrimLeft(section, "\x00"); len(section) == 0 {
			return modules, nil
		}
		if len(section) < headerSize || !bytes.HasPrefix(section, []byte(magic)) {
			return nil, errors.New("the program's device code is damaged")
		}
		if v := binary.LittleEndian.Uint32(section[len(magic):]); v != version {
			return nil, fmt.Errorf("device code has format %d, and this tofrom reads format %d: compile the file again", v, version)
		}
		end := min(headerSize+int(binary.LittleEndian.Uint32(section[headerSize-4:])), len(section))
		m := &Module{}
		if err := gob.NewDecoder(flate.NewReader(bytes.NewReader(section[headerSize:end]))).Decode(m); err != nil {
			return nil, fmt.Errorf("the program's device code is damaged: %w", err)
		}
		modules, section = append(modules, m), section[end:]
	}
}
