package staging

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/server/internal/wait"
)

func newPool(t *testing.T) *Pool {
	memory, err := NewMemory(Size)
	if err != nil {
		t.Fatal(err)
	}
	defer memory.Release()
	return NewPool(memory)
}

func panics(f func()) (did bool) {
	defer func() { did = recover() != nil }()
	f()
	return false
}

func TestSlotsTileTheMemory(t *testing.T) {
	p := newPool(t)
	defer p.Close()
	ends := map[uint64]uint64{}
	for class := range classes {
		for lease := p.Take(class, &wait.Waiter{}); lease != nil; lease = p.Take(class, &wait.Waiter{}) {
			ends[lease.Offset()] = lease.Offset() + uint64(len(lease.Bytes(class.SlotSize())))
		}
	}
	var at uint64
	for range p.Leased() {
		at = ends[at]
	}
	if err := p.CheckInvariants(); at != Size || err != nil {
		t.Errorf("%d slots reach to %d of %d; %v", p.Leased(), at, Size, err)
	}
}

func TestASlotIsFreeWhenItsLastHolderLetsGo(t *testing.T) {
	p := newPool(t)
	defer p.Close()
	var first, second wait.Waiter
	var lease *Lease
	for range longSlots {
		lease = p.Take(Download, nil)
	}
	if p.Take(Download, &first) != nil || p.Take(Download, &second) != nil || p.Take(Upload, nil) == nil {
		t.Fatal("each class must have its own slots")
	}
	lease.Retain()
	if lease.Release(); p.NextWaiter() != nil {
		t.Error("a slot with a holder was offered")
	}
	if lease.Release(); p.NextWaiter() != &first || p.Take(Download, &first) != lease || p.NextWaiter() != nil {
		t.Error("the free slot did not go to the first waiter alone")
	}
	if lease.Release(); !panics(lease.Release) || p.CheckInvariants() == nil {
		t.Error("a release too many went unnoticed")
	}
}

func TestAnotherProcessKeepsItsBytesAfterTheLastRelease(t *testing.T) {
	p := newPool(t)
	memory := p.Memory()
	theirs, err := unix.Mmap(int(memory.File().Fd()), 0, Size, unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		t.Fatal(err)
	}
	defer unmap(theirs)
	if memory.File().Truncate(0) == nil {
		t.Error("the memory can be shrunk")
	}
	memory.Retain()
	p.Close()
	memory.Bytes()[Size-1] = 7
	if memory.Release(); !memory.Released() || theirs[Size-1] != 7 {
		t.Errorf("released: %v; the other mapping reads %d", memory.Released(), theirs[Size-1])
	}
	if !panics(func() { memory.Bytes() }) {
		t.Error("unmapped memory was handed out")
	}
}
