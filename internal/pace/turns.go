package pace

import (
	"slices"

	"github.com/tofrom-dev/tofrom/scheduler"
)

// PushInTurn adds a chunk to those that wait for the link, so that their operations take turns.
// A short copy then need not wait for all the chunks that a long one has ready. The new chunk
// stays behind those of its own operation, and behind one more of each other operation.
func PushInTurn[Chunk any](waiting *scheduler.Queue[Chunk], chunk Chunk, operationOf func(Chunk) uint64) {
	own, place := operationOf(chunk), waiting.Len()
	for place > 0 && operationOf(*waiting.At(place - 1)) != own {
		place--
	}
	for passed := make([]uint64, 0, 8); place < waiting.Len(); place++ {
		other := operationOf(*waiting.At(place))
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
