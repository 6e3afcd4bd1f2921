package offload

import (
	"fmt"
	"slices"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// prepareVariables checks the variables with static storage that a kernel uses, and returns where its statics lie.
func (d *Device) prepareVariables(k *kernel) (map[string]client.Ptr[byte], error) {
	var symbols []string
	var variables []link.Variable
	for _, p := range k.Params {
		if p.Source == lower.SymbolAddress {
			symbols, variables = append(symbols, p.Symbol), append(variables, k.closure.Storage[p.Symbol])
		}
	}
	if err := d.runtime.checkPointers(variables...); err != nil {
		return nil, err
	}
	for _, v := range variables {
		if !d.info.SVM && slices.ContainsFunc(d.runtime.pointers(v), pointsToData) {
			return nil, d.noStoredPointers(v.Name)
		}
	}
	d.data.mu.Lock()
	defer d.data.mu.Unlock()
	early := d.earlyStatics(variables)
	err := d.placeStatics(slices.Concat(variables, early))
	if err != nil && early != nil { // the device may still have room for the kernel's own statics
		err = d.placeStatics(variables)
	}
	if err != nil {
		return nil, err
	}
	statics := map[string]client.Ptr[byte]{}
	for i, v := range variables {
		if v.Static != nil {
			statics[symbols[i]] = d.data.statics[v]
		}
	}
	return statics, nil
}

func pointsToData(p link.Pointer) bool { return p.Target != nil }

func (d *Device) noStoredPointers(variable string) error {
	return fmt.Errorf("%s is initialized with a pointer: pointers stored in device memory need shared virtual memory, which device %d (%s) lacks",
		variable, d.Number(), d.info.Name)
}

func (l *launch) symbolAddress(symbol string) (any, error) {
	if at, static := l.kernel.statics[symbol]; static {
		return at, nil
	}
	v := l.kernel.closure.Storage[symbol]
	memory := memoryAt(v.Address, int(v.Size))
	if v.Resident {
		return client.Storage(memory).Named(v.Name), nil
	}
	for _, it := range l.items { // if a clause maps the variable, that clause decides which way it is copied
		if it.start-v.Address < uintptr(v.Size) && it.run > 0 {
			return client.Storage(memory).Implicit().Named(v.Name), nil
		}
	}
	return client.Link(memory).Named(v.Name), nil
}

// functionTable returns device memory with the address of each of the kernel's Functions.
func (l *launch) functionTable() (any, error) {
	table := l.kernel.functionTable
	return client.To(client.Raw(unsafe.Pointer(unsafe.SliceData(table)), len(table))).Named("the addresses of functions"), nil
}
