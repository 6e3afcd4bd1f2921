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

// muchLonger is how many times as long a copy must be for another to overtake it. Copies of
// like size stay in order, or else the parts of a pipeline would all end late and together.
const muchLonger = 4

// PushInTurn adds a chunk to those that wait for the link. A short copy takes turns with those
// that are much longer, so that it need not wait for all the chunks that they have ready. The
// new chunk stays behind those of all other copies, and behind one more of each long one.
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
