package heap

import (
	"errors"
	"testing"

	"github.com/tofrom-dev/tofrom/proto/fault"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// byteFormat is CL_R and CL_UNSIGNED_INT8.
var byteFormat = workerapi.ImageFormat{Order: 0x10B0, Type: 0x10DA}

func newImageRig(t *testing.T, quota uint64) *rig {
	r := newRig(t, quota)
	support := workerapi.ImageSupport{Max2D: [2]uint64{1 << 40, 1 << 40}, MaxBufferPixels: 1 << 30, BufferAlignment: 512}
	for _, kind := range []workerapi.ImageType{workerapi.Image2D, workerapi.Image1DBuffer} {
		support.Formats = append(support.Formats, workerapi.ImageFormats{Type: kind, Access: workerapi.ReadWrite, Formats: []workerapi.ImageFormat{byteFormat}})
	}
	r.arena.device.Info.Images, r.arena.device.Info.Type = support, "cpu"
	return r
}

func (r *rig) newBuffer(name, size uint64) *Named {
	n, err := r.arena.NewBuffer(name, size, &r.waiter)
	if err != nil {
		r.t.Fatal(err)
	}
	return n
}

// newImage begins an image of one row, in the buffer with a name unless that is 0.
func (r *rig) newImage(name, size, buffer uint64) *Named {
	image := &workerapi.Image{Type: workerapi.Image2D, Access: workerapi.ReadWrite, Format: byteFormat, Width: size, Rows: 1, Slices: 1}
	if buffer != 0 {
		image.Type = workerapi.Image1DBuffer
	}
	n, err := r.arena.NewImage(name, image, Pointer{Name: buffer}, &r.waiter)
	if err != nil {
		r.t.Fatal(err)
	}
	return n
}

// create steps a creation for as long as the worker has something to answer.
func (r *rig) create(n *Named) error {
	r.t.Helper()
	for {
		switch ready, err := n.Step(); {
		case err != nil:
			n.Undo()
			return err
		case ready:
			n.Commit()
			return nil
		case len(r.sent) == 0:
			r.t.Fatalf("the creation of %d waits for nothing", n.name)
		}
		r.answerAll()
	}
}

func (r *rig) mustCreate(n *Named) {
	r.t.Helper()
	if err := r.create(n); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) freeName(name uint64) {
	r.t.Helper()
	if err := r.arena.Free(Pointer{Name: name}); err != nil {
		r.t.Fatal(err)
	}
	r.check()
}

func TestACreationFindsTheRoomOfAFree(t *testing.T) {
	r := newImageRig(t, 8*mebibyte)
	r.mustCreate(r.newBuffer(1, mebibyte))
	r.freeName(1)
	pooled := r.newBuffer(1, mebibyte)
	if ready, _ := pooled.Step(); !ready || len(r.sent) != 0 {
		t.Fatalf("ready: %v, after %d commands", ready, len(r.sent))
	}
	pooled.Commit()
	if err := r.create(r.newBuffer(2, 8*mebibyte)); !errors.Is(err, fault.Quota) || r.Names() != 1 {
		t.Fatalf("%v, with %d names", err, r.Names())
	}
	r.freeName(1)
	r.mustCreate(r.newImage(2, 8*mebibyte, 0))
	r.freeName(2)

	// The worker has not answered for this one when it is freed.
	unwanted := r.newBuffer(3, 8*mebibyte)
	_, _ = unwanted.Step()
	r.answerAll()
	_, _ = unwanted.Step()
	r.freeName(3)
	r.mustCreate(r.newBuffer(3, 7*mebibyte))
	r.mustCreate(unwanted)
	if r.Charged() != 7*mebibyte || r.Names() != 1 {
		t.Errorf("%d bytes are charged for %d names", r.Charged(), r.Names())
	}
}

func TestImagesAreChargedAndNeverShared(t *testing.T) {
	r := newImageRig(t, mebibyte)
	for name := range uint64(slabsFrom + 2) {
		r.mustCreate(r.newImage(name+1, 100, 0))
	}
	if r.Charged() != 100*(slabsFrom+2) {
		t.Errorf("%d bytes are charged", r.Charged())
	}
	if err := r.create(r.newImage(1000, mebibyte, 0)); !errors.Is(err, fault.Quota) {
		t.Errorf("an image above the quota gave %v", err)
	}
	for name := range uint64(slabsFrom + 2) {
		r.freeName(name + 1)
	}
	if r.answerAll(); r.Charged() != 0 || r.Pooled() != 0 {
		t.Errorf("%d bytes are charged, and %d buffers pooled", r.Charged(), r.Pooled())
	}
	vast := &workerapi.Image{Type: workerapi.Image2D, Access: workerapi.ReadWrite, Format: byteFormat, Width: 1 << 32, Rows: 1 << 32, Slices: 1}
	if _, err := r.arena.NewImage(1, vast, Pointer{}, &r.waiter); !errors.Is(err, fault.Invalid) {
		t.Errorf("an image whose size overflows gave %v", err)
	}
}

func TestImagesAreCounted(t *testing.T) {
	r := newImageRig(t, 0)
	for name := range uint64(maxImages) {
		_, _ = r.newImage(name+1, 1, 0).Step()
	}
	if _, err := r.newImage(maxImages+1, 1, 0).Step(); !errors.Is(err, fault.Limit) {
		t.Errorf("one image too many gave %v", err)
	}
}

func TestAnImageKeepsItsBuffer(t *testing.T) {
	r := newImageRig(t, mebibyte)
	r.mustCreate(r.newBuffer(1, mebibyte))
	refused := r.newImage(2, 16, 1)
	_, _ = refused.Step()
	if r.answerOne(workerapi.Refused); r.create(refused) == nil {
		t.Fatal("the worker's refusal was lost")
	}
	r.mustCreate(r.newImage(2, 16, 1))
	r.freeName(1)
	// Only the client can end the image, so a creation must not wait for that.
	if err := r.create(r.newBuffer(3, 1)); !errors.Is(err, fault.Quota) || r.Charged() != mebibyte {
		t.Fatalf("%v, with %d bytes charged", err, r.Charged())
	}
	if r.freeName(2); len(r.sent) != 1 {
		t.Fatalf("the buffer does not outlast the image in the worker: %v", r.sent)
	}
	if r.mustCreate(r.newBuffer(3, 1)); r.Charged() != 1 {
		t.Errorf("%d bytes are charged", r.Charged())
	}
}

func TestSmallNamedBuffersSuitTheirDevice(t *testing.T) {
	for _, svm := range []bool{false, true} {
		r := newImageRig(t, 0)
		r.arena.device.Info.SVM = svm
		var last *Named
		for name := range uint64(slabsFrom + 2) {
			last = r.newBuffer(name+1, 4)
			r.mustCreate(last)
		}
		if offset := last.allocation.Offset(); svm && offset != 512 || !svm && offset != 0 {
			t.Errorf("with SVM %v, the last buffer begins at %d", svm, offset)
		}
	}
}

func TestAGPUsPaddingIsCharged(t *testing.T) {
	r := newImageRig(t, 0)
	r.arena.device.Info.Type, r.arena.device.Info.SVM = "gpu", false
	column, err := r.arena.NewImage(3, &workerapi.Image{Type: workerapi.Image2D, Access: workerapi.ReadWrite, Format: byteFormat, Width: 1, Rows: 100, Slices: 1}, Pointer{}, &r.waiter)
	if err != nil {
		t.Fatal(err)
	}
	for n, want := range map[*Named]uint64{r.newBuffer(1, 1): 4096, r.newImage(2, 1, 0): 4096, column: 25600} {
		before := r.arena.charged
		if err := r.create(n); err != nil || r.arena.charged-before != want {
			t.Errorf("memory %d was charged %d bytes, want %d; error %v", n.name, r.arena.charged-before, want, err)
		}
	}
}
