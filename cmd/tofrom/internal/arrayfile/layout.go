package arrayfile

import (
	"io"
	"slices"
)

const elementsPerChunk = 64 << 10

func (a *Array) readData(r io.Reader) error {
	if !a.bigEndian && !a.fortran {
		_, err := io.ReadFull(r, a.Data)
		return err
	}
	next := a.fileOrder()
	return a.eachChunk(func(chunk []byte) error {
		if _, err := io.ReadFull(r, chunk); err != nil {
			return err
		}
		a.swapBytes(chunk)
		for element := range slices.Chunk(chunk, a.Type.Size) {
			copy(next(), element)
		}
		return nil
	})
}

func (a *Array) writeData(w io.Writer) error {
	if !a.bigEndian && !a.fortran {
		_, err := w.Write(a.Data)
		return err
	}
	next := a.fileOrder()
	return a.eachChunk(func(chunk []byte) error {
		for element := range slices.Chunk(chunk, a.Type.Size) {
			copy(element, next())
		}
		a.swapBytes(chunk)
		_, err := w.Write(chunk)
		return err
	})
}

// eachChunk calls f with buffers of whole elements that add up to the array's size.
func (a *Array) eachChunk(f func([]byte) error) error {
	buffer := make([]byte, min(len(a.Data), elementsPerChunk*a.Type.Size))
	for left := len(a.Data); left > 0; left -= len(buffer) {
		if err := f(buffer[:min(left, len(buffer))]); err != nil {
			return err
		}
	}
	return nil
}

// swapBytes converts between the file's byte order and memory's.
func (a *Array) swapBytes(chunk []byte) {
	if a.bigEndian {
		for number := range slices.Chunk(chunk, a.Type.Part().Size) {
			slices.Reverse(number)
		}
	}
}

// fileOrder returns a function that steps through the elements of Data in the
// order that the file holds them.
func (a *Array) fileOrder() func() []byte {
	type axis struct{ length, stride, index int }
	var axes []axis // the one that varies fastest in the file comes first
	stride := a.Type.Size
	for _, length := range slices.Backward(a.Shape) {
		axes = append(axes, axis{length: length, stride: stride})
		stride *= length
	}
	if a.fortran {
		slices.Reverse(axes)
	}
	offset := 0
	return func() []byte {
		element := a.Data[offset : offset+a.Type.Size]
		for i := range axes {
			x := &axes[i]
			x.index++
			offset += x.stride
			if x.index < x.length {
				break
			}
			x.index = 0
			offset -= x.length * x.stride
		}
		return element
	}
}
