package wire

import (
	"math/bits"
	"sync"

	"google.golang.org/grpc/mem"
)

// largestPooled is the power of two that holds a chunk with its frame.
const largestPooled = 21

// Buffers lends gRPC its buffers. The stock pool clears each one, and takes a whole
// MiB for anything above 32 KiB; yet every user overwrites all that it asks for.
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
	return new(make([]byte, length, max(length, 2<<10))) // gRPC gives back no smaller ones
}

func (p *growingPool) Put(buffer *[]byte) {
	if cap(*buffer) <= 1<<largestPooled {
		p.pool.Put(buffer)
	}
}
