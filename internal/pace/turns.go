package pace

import (
	"slices"

	"github.com/tofrom-dev/tofrom/scheduler"
)

// Copy is the input or the output of one operation.
type Copy struct {
	Operation uint64
	Size      uint64
}

// muchLonger is how many times larger a copy must be than another for the smaller copy to overtake it. Copies of
// similar size stay in order; otherwise the parts of a pipeline would all end late and together.
const muchLonger = 4

// PushInTurn inserts a chunk into the queue of chunks that wait for the link. A short copy takes turns with copies that
// are much longer, so that it need not wait for all their queued chunks. The new chunk stays behind the chunks of its
// own copy and of every copy that is not much longer. After those, it lets at most one more chunk of each long copy go
// first.
func PushInTurn[Chunk any](waiting *scheduler.Queue[Chunk], chunk Chunk, copyOf func(Chunk) Copy) {
	own, place := copyOf(chunk), waiting.Len()
	mayOvertake := func(other Copy) bool { return other.Operation != own.Operation && other.Size/muchLonger >= own.Size }
	for place > 0 && mayOvertake(copyOf(*waiting.At(place - 1))) {
		place--
	}
	for passed := make([]uint64, 0, 8); place < waiting.Len(); place++ {
		other := copyOf(*waiting.At(place)).Operation
		if slices.Contains(passed, other) {
			break
		}
		passed = append(passed, other)
	}
	waiting.Push(chunk)
	for i := waiting.Len() - 1; i > place; i-- {
		*waiting.At(i) = *waiting.At(i - 1)
	}
	*waiting.At(place) = chunk
}
