package offload

// This file holds the values that variables had when they were loaded, for modules that are registered later than that.

import "slices"

// savedValue holds the first size bytes of a variable, as they were when the variable was loaded.
type savedValue struct {
	size  int
	bytes []byte // nil for zeros
}

// AddSavedValue records a copy of the value that the variable at an address had when it was loaded; nil stands for
// zeros. Until DropSavedValues is called, registration uses this value instead of reading the host's variable. A later
// value for the same address replaces it only if that value is longer.
func (r *registry) AddSavedValue(address uintptr, size int, bytes []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.saved == nil {
		r.saved = map[uintptr]savedValue{}
	}
	if size > r.saved[address].size {
		r.saved[address] = savedValue{size, slices.Clone(bytes)}
	}
}

// DropSavedValues is called once the modules that were loaded earlier have been registered.
func (r *registry) DropSavedValues() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.saved = nil
}

// loadedValue returns the value of a variable of the module that is being registered, or nil for zeros.
func (r *registry) loadedValue(address uintptr, size int) []byte {
	switch saved := r.saved[address]; {
	case saved.size < size:
		return slices.Clone(bytesAt(address, size))
	case saved.bytes == nil:
		return nil
	default:
		return saved.bytes[:size]
	}
}
