package offload

// This file adapts the ways in which host code announces its device code to the registry.

import (
	"errors"
	"unsafe"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/ir/stored"
	"github.com/tofrom-dev/tofrom/omp/internal/link"
	"github.com/tofrom-dev/tofrom/omp/internal/sharedobject"
)

// image is the device code of a translation unit, as a shared object holds it.
type image struct {
	code    []byte // in the object's memory
	module  *ir.Module
	symbols map[string]link.HostSymbol
}

// imageReader reads an image from the object holder. scope lists all the objects that the process has loaded.
type imageReader func(scope sharedobject.Scope, holder *sharedobject.Object) (image, error)

// RegisterModule is called by the constructor of a module with the address of its descriptor; see package abi.
func (r *registry) RegisterModule(descriptor uintptr) error {
	return r.register(descriptor, descriptorReader(descriptor))
}

func descriptorReader(address uintptr) imageReader {
	return func(scope sharedobject.Scope, holder *sharedobject.Object) (image, error) {
		descriptor, err := scope.ReadDescriptor(holder, address)
		if err != nil {
			return image{}, err
		}
		module, err := stored.Decode(descriptor.Image)
		return image{descriptor.Image, module, descriptor.Symbols}, err
	}
}

// RegisterFormat1 is called by the constructor of a module of the first release. The table holds the address and the
// size of each of the module's Globals.
func (r *registry) RegisterFormat1(address uintptr, size int, table *uintptr) error {
	return r.register(address, func(scope sharedobject.Scope, holder *sharedobject.Object) (image, error) {
		code := holder.Bytes(address, size)
		if code == nil {
			return image{}, errors.New("the device code is damaged: it lies outside its file")
		}
		module, err := stored.Decode(code)
		if err != nil {
			return image{}, err
		}
		symbols, words := map[string]link.HostSymbol{}, unsafe.Slice(table, 2*len(module.Globals))
		for i, g := range module.Globals {
			symbols[g.Symbol] = link.HostSymbol{Address: words[2*i], Target: scope.Definition(words[2*i], g.Symbol), Size: int64(words[2*i+1])}
		}
		return image{code, module, symbols}, nil
	})
}
