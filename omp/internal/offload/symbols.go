package offload

import (
	"errors"

	"github.com/tofrom-dev/tofrom/client"
)

func (l *launch) symbolAddress(symbol string) (any, error) {
	v, static := l.device.runtime.symbol(symbol)
	if static != nil {
		return l.device.permanent(symbol, int(static.Size), static.Bytes, int(static.Size))
	}
	if v.Resident {
		return client.Storage(memoryAt(v.address, v.size)).Named(v.Name), nil
	}
	for _, it := range l.items { // the clause decides which way the variable moves
		if it.start-v.address < uintptr(v.size) && it.run > 0 {
			return client.Storage(memoryAt(v.address, v.size)).Implicit().Named(v.Name), nil
		}
	}
	return client.Link(memoryAt(v.address, v.size)).Named(v.Name), nil
}

// functionTable returns device memory with the address of each of the kernel's Functions.
func (l *launch) functionTable() (any, error) {
	return nil, errors.New("function pointers are not supported")
}
