// Package arrayfile reads and writes arrays as numpy's .npy files and as raw binary.
//
// In memory an array is always little-endian and in C order, however it was
// saved, so a kernel indexes equal arrays alike. Conversion goes through a small
// buffer: there is never a second copy of the array.
package arrayfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// A Kind is a family of element types, by numpy's letter for it.
type Kind byte

// The kinds of element.
const (
	Bool    Kind = 'b'
	Int     Kind = 'i'
	Uint    Kind = 'u'
	Float   Kind = 'f'
	Complex Kind = 'c'
)

// A Type is the type of an element. Its size is in bytes.
type Type struct {
	Kind Kind
	Size int
}

// Byte is the element type of a raw file.
var Byte = Type{Uint, 1}

// String returns numpy's name for the type.
func (t Type) String() string {
	if t.Kind == Bool {
		return "bool"
	}
	return fmt.Sprint(map[Kind]string{Int: "int", Uint: "uint", Float: "float", Complex: "complex"}[t.Kind], 8*t.Size)
}

// Part returns the type of each half of a complex number, and any other type as it is.
func (t Type) Part() Type {
	if t.Kind == Complex {
		return Type{Float, t.Size / 2}
	}
	return t
}

// An Array is the content of a file.
type Array struct {
	Type  Type
	Shape []int // empty for a single value
	Data  []byte
	Raw   bool // the file holds the bytes alone

	// How the file is laid out, kept for writing it back.
	bigEndian, fortran bool
}

// New returns an array of zeros, to be saved in the format that path's extension calls for.
func New(path string, element Type, shape []int) (*Array, error) {
	a := &Array{Type: element, Shape: shape}
	if err := a.FormatFor(path); err != nil {
		return nil, err
	}
	size, err := byteSize(element, shape)
	if err != nil {
		return nil, err
	}
	a.Data, err = allocate(size)
	return a, err
}

// FormatFor has the array saved in the format that path's extension calls for.
// Raw binary is always little-endian and in C order.
func (a *Array) FormatFor(path string) error {
	if a.Raw = extension(path) != ".npy"; a.Raw {
		a.bigEndian, a.fortran = false, false
	}
	return checkExtension(path)
}

// Reinterpret gives the same bytes another type and shape.
func (a *Array) Reinterpret(element Type, shape []int) {
	*a = Array{Type: element, Shape: shape, Data: a.Data, Raw: a.Raw}
}

func byteSize(element Type, shape []int) (int, error) {
	if slices.Contains(shape, 0) {
		return 0, nil
	}
	size := element.Size
	for _, n := range shape {
		if n < 0 || size > math.MaxInt/n {
			return 0, fmt.Errorf("no array can have the shape %v", shape)
		}
		size *= n
	}
	return size, nil
}

func extension(path string) string { return strings.ToLower(filepath.Ext(path)) }

// checkExtension refuses formats that would otherwise pass for raw numbers.
func checkExtension(path string) error {
	switch ext := extension(path); ext {
	case ".csv", ".tsv", ".txt", ".json", ".npz", ".gz", ".zip", ".h5", ".hdf5", ".mat", ".nc", ".png", ".jpg":
		return fmt.Errorf("%s: %s files are not supported; use .npy (numpy.save), or raw binary under a name such as .bin", path, ext)
	}
	return nil
}

// Read reads a .npy file, known by its first bytes, or else raw binary.
func Read(path string) (*Array, error) {
	if err := checkExtension(path); err != nil {
		return nil, err
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	a, err := read(f)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return a, nil
}

func read(f *os.File) (*Array, error) {
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	var content io.Reader = f
	remaining := info.Size()
	if !info.Mode().IsRegular() {
		// A pipe does not tell its size in advance.
		data, err := io.ReadAll(f)
		if err != nil {
			return nil, err
		}
		content, remaining = bytes.NewReader(data), int64(len(data))
	}

	r := bufio.NewReader(content)
	a := &Array{Type: Byte, Shape: []int{int(remaining)}, Raw: true}
	if start, _ := r.Peek(len(magic)); string(start) == magic {
		var headerSize int
		if a, headerSize, err = readHeader(r); err != nil {
			return nil, err
		}
		remaining -= int64(headerSize)
	} else if extension(f.Name()) == ".npy" {
		return nil, errors.New("this is not a .npy file; write it with numpy.save, or rename it if it is raw binary")
	}

	size, err := byteSize(a.Type, a.Shape)
	if err != nil {
		return nil, err
	}
	if int64(size) != remaining {
		return nil, fmt.Errorf("a %v array of shape %v takes %d bytes, but the file has %d after its header", a.Type, a.Shape, size, remaining)
	}
	if a.Data, err = allocate(size); err != nil {
		return nil, err
	}
	return a, a.readData(r)
}
