package offload

// When a Fortran data construct maps only array components, as in map(to: e%x), the variable around them gets no
// storage; package tgt says why. Their descriptors are attached later, by whichever construct maps the variable.

import (
	"sync"

	"github.com/google/btree"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
)

// looseDescriptor is the descriptor of a component whose elements were mapped alone.
type looseDescriptor struct {
	address uintptr
	entries int // how many data constructs have mapped the elements and not yet unmapped them
}

// looseDescriptors holds those of one device. It is safe for concurrent use.
type looseDescriptors struct {
	mu  sync.Mutex
	all *btree.BTreeG[looseDescriptor] // nil until there is one
}

// count adds change to the entries of each item's Descriptor.
func (s *looseDescriptors) count(items []Item, change int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range items {
		it := &items[i]
		if it.Descriptor == 0 {
			continue
		}
		if s.all == nil {
			const degree = 16
			s.all = btree.NewG(degree, func(a, b looseDescriptor) bool { return a.address < b.address })
		}
		loose, _ := s.all.Delete(looseDescriptor{address: it.Descriptor})
		if loose.entries += change; loose.entries > 0 && it.Flags&abi.Delete == 0 {
			s.all.ReplaceOrInsert(looseDescriptor{it.Descriptor, loose.entries})
		}
	}
}

// copiedBy returns the addresses of the descriptors that the items would copy to the device.
func (s *looseDescriptors) copiedBy(items []Item) (addresses []uintptr) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := 0; s.all != nil && i < len(items); i++ {
		if it := &items[i]; it.Flags&abi.To != 0 && !it.Private {
			s.all.AscendRange(looseDescriptor{address: it.start}, looseDescriptor{address: it.end()}, func(loose looseDescriptor) bool {
				addresses = append(addresses, loose.address)
				return true
			})
		}
	}
	return addresses
}

// attachLooseDescriptors attaches each loose descriptor that the construct is about to give storage.
func (c *Construct) attachLooseDescriptors() {
	addresses := c.device.loose.copiedBy(c.items)
	if addresses == nil {
		return
	}
	attached := map[uintptr]bool{}
	for i := range c.items {
		attached[c.items[i].Pointer] = true
	}
	m := matcher{device: c.device}
	for _, address := range addresses {
		// The elements may have been unmapped under another name, and other data may now lie where the descriptor did.
		elements := pointerValue(address)
		if _, mapped := m.find(elements, false); mapped && !attached[address] && !c.device.Present(address) {
			attached[address] = true
			c.items = append(c.items, Item{Name: "an array component", Pointer: address, Base: elements, start: elements, onlyAttaches: true})
		}
	}
}

// takeUncounted replaces each Uncounted item by an empty one, and returns the originals as holds for undoHolds to release.
func (c *Construct) takeUncounted() (held []Item) {
	for i, it := range c.items {
		if it.Uncounted {
			it.Flags |= abi.Hold
			held, c.items[i] = append(held, it), Item{Name: it.Name}
		}
	}
	return held
}
