package wire

import (
	"math/bits"
	"sync"

	"google.golang.org/grpc/mem"
)

// largestPooled is the base-2 logarithm of the largest pooled buffer, which holds a chunk with its frame.
const largestPooled = 21

// Buffers is the buffer pool for gRPC. gRPC's default pool clears each buffer, although every user overwrites all the
// bytes that it asks for, and it takes a whole MiB for any size above 32 KiB.
var Buffers mem.BufferPool = new(sizedPool)

// sizedPool holds buffers of capacity 1<<index.
type sizedPool [largestPooled + 1]sync.Pool

func (p *sizedPool) Get(length int) *[]byte {
	class := bits.Len(uint(max(length, 1) - 1))
	if class > largestPooled {
		return new(make([]byte, length))
	}
	if buffer, ok := p[class].Get().(*[]byte); ok {
		*buffer = (*buffer)[:length]
		return buffer
	}
	return new(make([]byte, length, 1<<class))
}

func (p *sizedPool) Put(buffer *[]byte) {
	if class := bits.Len(uint(cap(*buffer))) - 1; class >= 0 && class <= largestPooled {
		p[class].Put(buffer)
	}
}

// heads holds the buffers that frames are encoded in, each as large as it has grown.
var heads = new(growingPool)

type growingPool struct{ pool sync.Pool }

func (p *growingPool) Get(length int) *[]byte {
	if buffer, ok := p.pool.Get().(*[]byte); ok && cap(*buffer) >= length {
		*buffer = (*buffer)[:length]
		return buffer
	}
	return new(make([]byte, length, max(length, 2<<10))) // gRPC does not return small buffers to the pool
}

func (p *growingPool) Put(buffer *[]byte) {
	if cap(*buffer) <= 1<<largestPooled {
		p.pool.Put(buffer)
	}
}
