package session

import "github.com/tofrom-dev/tofrom/proto/fault"

// beginFill finds the memory of a fill that is not empty.
func (e *execution) beginFill() error {
	f := e.Fill
	at, err := e.use(e.Device, f.Pointer, f.Size)
	if err != nil {
		return err
	}
	if width := uint64(len(f.Pattern)); at.InBuffer()%width != 0 {
		return fault.Invalid.Errorf("a pattern of %d bytes cannot begin at offset %d of this memory, which is not aligned for it", width, at.Offset)
	}
	return nil
}
