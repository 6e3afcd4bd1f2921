package heap

import (
	"container/list"
	"fmt"
	"slices"
)

// Bounds of what a session keeps for reuse on one device.
const (
	maxPooledBytes   = 1 << 30
	maxPooledBuffers = 4096
	pooledFraction   = 4 // the pool may take 1/pooledFraction of the quota or of the device
)

// pool is a free list of buffers, kept for the next allocation of the same shape, because loops ask for the same sizes
// again and again. The zero pool is empty.
type pool struct {
	byShape map[shape][]*buffer // oldest first
	byAge   list.List           // of *buffer, oldest first
	bytes   uint64
}

func (p *pool) len() int { return p.byAge.Len() }

func (p *pool) add(b *buffer) {
	if p.byShape == nil {
		p.byShape = map[shape][]*buffer{}
	}
	p.byShape[b.shape], b.inPool = append(p.byShape[b.shape], b), p.byAge.PushBack(b)
	p.bytes += b.size
}

// takeNewest removes and returns the most recently pooled buffer of a shape, or nil. That buffer is the likeliest to be
// in a cache.
func (p *pool) takeNewest(want shape) *buffer {
	alike := p.byShape[want]
	if len(alike) == 0 {
		return nil
	}
	return p.take(alike, len(alike)-1)
}

func (p *pool) takeOldest() *buffer {
	oldest, _ := p.byAge.Front().Value.(*buffer)
	return p.take(p.byShape[oldest.shape], 0)
}

func (p *pool) take(alike []*buffer, index int) *buffer {
	b := alike[index]
	if len(alike) == 1 {
		delete(p.byShape, b.shape)
	} else {
		p.byShape[b.shape] = slices.Delete(alike, index, index+1)
	}
	p.byAge.Remove(b.inPool)
	p.bytes -= b.size
	return b
}

func (p *pool) checkInvariants() error {
	var count int
	var bytes uint64
	for _, alike := range p.byShape {
		for _, b := range alike {
			if b.state != usable || b.slab != nil || b.image != nil {
				return fmt.Errorf("buffer %d is pooled, but cannot be reused", b.id)
			}
			count, bytes = count+1, bytes+b.size
		}
	}
	if count != p.len() || bytes != p.bytes {
		return fmt.Errorf("the pool holds %d buffers of %d bytes, but counts %d of %d", count, bytes, p.len(), p.bytes)
	}
	return nil
}
