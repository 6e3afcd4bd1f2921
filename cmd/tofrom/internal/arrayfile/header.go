package arrayfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A .npy file is the magic string, two version bytes, the header's length, the
// header, and the data. The header is a Python dictionary:
//
//	{'descr': '<f4', 'fortran_order': False, 'shape': (3, 4), }
//
// The npyio library is not used: it refuses version 3 and panics on a damaged header.
const (
	magic           = "\x93NUMPY"
	headerAlignment = 64
	maxHeaderSize   = 1 << 20
)

var (
	descrField = regexp.MustCompile(`['"]descr['"]\s*:\s*(?:['"]([^'"]*)['"]|\[)`)
	orderField = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeField = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([^)]*)\)`)

	sizesOfKind = map[Kind][]int{
		Bool: {1}, Int: {1, 2, 4, 8}, Uint: {1, 2, 4, 8}, Float: {2, 4, 8, 12, 16}, Complex: {8, 16, 24, 32},
	}

	errHeader = errors.New("the .npy header is damaged")
)

// readHeader returns an array without data, and the number of bytes read.
func readHeader(r io.Reader) (*Array, int, error) {
	const lengthAt = len(magic) + 2
	var start [lengthAt + 4]byte
	if _, err := io.ReadFull(r, start[:lengthAt]); err != nil {
		return nil, 0, errHeader
	}
	end := len(start)
	switch major := start[len(magic)]; major {
	case 1:
		end -= 2
	case 2, 3:
	default:
		return nil, 0, fmt.Errorf("version %d of the .npy format is not supported; 1 to 3 are", major)
	}
	_, err := io.ReadFull(r, start[lengthAt:end])
	length := binary.LittleEndian.Uint32(start[lengthAt:])
	if err != nil || length > maxHeaderSize {
		return nil, 0, errHeader
	}
	header := make([]byte, length)
	if _, err := io.ReadFull(r, header); err != nil {
		return nil, 0, errHeader
	}
	a, err := parseHeader(string(header))
	return a, end + len(header), err
}

func parseHeader(header string) (*Array, error) {
	descr := descrField.FindStringSubmatch(header)
	order := orderField.FindStringSubmatch(header)
	shape := shapeField.FindStringSubmatch(header)
	if descr == nil || order == nil || shape == nil {
		return nil, errHeader
	}
	if strings.HasSuffix(descr[0], "[") {
		return nil, errors.New("the elements are records; save them as raw binary, with numpy's tofile")
	}
	a := &Array{fortran: order[1] == "True", bigEndian: strings.HasPrefix(descr[1], ">")}
	if code := strings.TrimLeft(descr[1], "<>|="); code != "" {
		a.Type.Kind = Kind(code[0])
		a.Type.Size, _ = strconv.Atoi(code[1:])
	}
	if !slices.Contains(sizesOfKind[a.Type.Kind], a.Type.Size) {
		return nil, fmt.Errorf("the elements are not numbers: their numpy type is %q", descr[1])
	}
	for field := range strings.FieldsSeq(strings.ReplaceAll(shape[1], ",", " ")) {
		n, err := strconv.Atoi(strings.TrimSuffix(field, "L")) // as Python 2 wrote them
		if err != nil || n < 0 {
			return nil, errHeader
		}
		a.Shape = append(a.Shape, n)
	}
	return a, nil
}

func (a *Array) header() ([]byte, error) {
	byteOrder, fortran := '<', "False"
	if a.Type.Size == 1 {
		byteOrder = '|'
	} else if a.bigEndian {
		byteOrder = '>'
	}
	if a.fortran {
		fortran = "True"
	}
	var shape strings.Builder
	for _, n := range a.Shape {
		fmt.Fprintf(&shape, "%d,", n)
	}
	text := fmt.Sprintf("{'descr': '%c%c%d', 'fortran_order': %s, 'shape': (%s), }", byteOrder, a.Type.Kind, a.Type.Size, fortran, &shape)

	start := []byte(magic + "\x01\x00")
	unpadded := len(start) + 2 + len(text) + 1
	text += strings.Repeat(" ", -unpadded&(headerAlignment-1)) + "\n"
	if len(text) > math.MaxUint16 {
		return nil, fmt.Errorf("%d dimensions are too many for a .npy file", len(a.Shape))
	}
	return append(binary.LittleEndian.AppendUint16(start, uint16(len(text))), text...), nil
}
