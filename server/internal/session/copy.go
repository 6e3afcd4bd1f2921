package session

import (
	"cmp"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/server/internal/heap"
	"github.com/tofrom-dev/tofrom/server/internal/transfer"
)

// beginCopy makes the copy an upload, a download or a move, by where its ends are.
func (e *execution) beginCopy(m *Machine, t *Task) error {
	c := e.Copy
	if c.Dst.Layout.Packed() == 0 {
		return nil
	}
	dst, dstErr := e.useEnd(&c.Dst)
	src, srcErr := e.useEnd(&c.Src)
	if err := cmp.Or(dstErr, srcErr); err != nil {
		return err
	}
	switch {
	case c.Src.Device == nil:
		e.upload = transfer.NewFlow(dst, c.Src.Host+c.Src.Layout.Start)
		return m.exchangeOf(t).Supply(0, e.dataOf(0), e.upload.Size(), devicemem.Range{Size: e.upload.Size()})
	case c.Dst.Device == nil:
		e.download = transfer.NewFlow(src, c.Dst.Host+c.Dst.Layout.Start)
	default:
		if e.move = transfer.NewMove(dst, src); e.move.Scratch() > 0 {
			e.memory = &heap.Request{Needs: []heap.Need{{Size: e.move.Scratch()}}, Temporary: true}
		}
	}
	return nil
}

// useEnd returns the device memory at one end of a copy. An end on the host has none.
func (e *execution) useEnd(end *CopyEnd) (transfer.Span, error) {
	if end.Device == nil {
		return transfer.Span{}, nil
	}
	at, err := e.use(end.Device, end.Pointer, end.Extent)
	return transfer.SpanAt(at, end.Layout), err
}
