package handle

import (
	"maps"
	"slices"
)

// State is a Table in the form in which a daemon hands it to its successor.
type State[S any] struct {
	Counter Counter
	Handles []uint64
	Values  []S // one for each handle
}

// Save returns a Table's State. It calls save to convert each value to its saved form.
func Save[V, S any](t *Table[V], save func(*V) S) State[S] {
	state := State[S]{Counter: t.Counter, Handles: slices.Sorted(maps.Keys(t.values))}
	for _, handle := range state.Handles {
		state.Values = append(state.Values, save(t.values[handle]))
	}
	return state
}

// Load undoes Save on an empty Table.
func Load[V, S any](t *Table[V], state State[S], load func(S) *V) {
	t.Counter = state.Counter
	for i, handle := range state.Handles {
		t.values[handle] = load(state.Values[i])
	}
}
