// Package program owns a session's built programs. It checks a source before it is
// built, and the work size and arguments of a launch against the kernel's signature.
// Nothing here is safe for concurrent use.
//
// A handover to a new daemon carries each program's handle, device and signatures.
// The compiled code lives in the worker.
package program

import (
	"fmt"
	"hash/maphash"
	"maps"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/dispatch"
	"github.com/tofrom-dev/tofrom/server/internal/handle"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

const (
	maxPrograms = 4096
	maxKernels  = 1 << 16 // over all of a session's programs
)

// Table is a session's programs.
//
// Invariant: programs and kernels count every program that has a holder. That includes a program whose handle has been
// released, for as long as a task or a graph retains it.
type Table struct {
	sender            dispatch.Sender
	byHandle          handle.Table[Program]
	programs, kernels int
}

// Program is a built program. The worker keeps it until its last holder has released it.
type Program struct {
	table   *Table
	id      uint64 // its handle, and the worker's name for it
	device  *dispatch.Device
	kernels map[string]*Kernel
	holders int // its handle, tasks and graphs

	opaquePointers bool // see BuildRequest.opaque_pointers
}

// Kernel is a kernel of a built Program.
type Kernel struct {
	workerapi.Kernel
	Program *Program
	index   int
	kind    uint64 // tells it from other kernels, for the fair share's estimates
}

// NewTable returns an empty Table.
func NewTable(sender dispatch.Sender) *Table {
	return &Table{sender: sender, byHandle: handle.NewTable[Program]("program")}
}

// NewID returns the id for a program that is about to be built, if there is room for one.
func (t *Table) NewID() (uint64, error) {
	if t.programs >= maxPrograms || t.kernels >= maxKernels {
		return 0, fault.Limit.Errorf("a session may have %d programs and %d kernels at most; release some", maxPrograms, maxKernels)
	}
	return t.byHandle.Next(), nil
}

// Add stores a program that the worker has built for command, and returns the response for the client.
func (t *Table) Add(command *workerapi.Command, device *dispatch.Device, built *workerapi.Completion) *pb.BuildResponse {
	id := command.Program
	p := &Program{table: t, id: id, device: device, kernels: make(map[string]*Kernel, len(built.Kernels)), holders: 1}
	p.opaquePointers = command.OpaquePointers
	response := &pb.BuildResponse{Program: id, Log: built.Message}
	seed := maphash.MakeSeed()
	for i, k := range built.Kernels {
		p.kernels[k.Name] = &Kernel{Kernel: k, Program: p, index: i, kind: maphash.String(seed, k.Name)}
		response.Kernels = append(response.Kernels, describeKernel(&k))
	}
	t.byHandle.Put(id, p)
	t.programs++
	t.kernels += len(p.kernels)
	return response
}

// Kernel returns a kernel of the program with a handle.
func (t *Table) Kernel(handle uint64, name string) (*Kernel, error) {
	p, err := t.byHandle.Get(handle)
	if err != nil {
		return nil, err
	}
	k := p.kernels[name]
	if k == nil {
		return nil, fault.UnknownKernel.Errorf("the program has no kernel %.200q; it has %.1000s", name, strings.Join(slices.Sorted(maps.Keys(p.kernels)), ", "))
	}
	return k, nil
}

// Release ends a program's handle. Tasks and graphs that use the program go on.
func (t *Table) Release(handle uint64) error {
	p, err := t.byHandle.Take(handle)
	if err == nil {
		p.Release()
	}
	return err
}

// ReleaseAll ends every handle.
func (t *Table) ReleaseAll() {
	for p := range t.byHandle.All() {
		p.Release()
	}
	t.byHandle.Clear()
}

// Len returns the number of programs that the worker keeps.
func (t *Table) Len() int { return t.programs }

// CheckInvariants returns an error if the Table's invariant does not hold.
func (t *Table) CheckInvariants() error {
	kernels := 0
	for p := range t.byHandle.All() {
		if p.holders < 1 {
			return fmt.Errorf("program: %d has a handle, but %d holders", p.id, p.holders)
		}
		kernels += len(p.kernels)
	}
	if t.programs < t.byHandle.Len() || t.kernels < kernels || t.programs == t.byHandle.Len() && t.kernels != kernels {
		return fmt.Errorf("program: %d programs with %d kernels have handles, but the counts are %d and %d", t.byHandle.Len(), kernels, t.programs, t.kernels)
	}
	return nil
}

// Device returns the number of the device that the program was built for.
func (p *Program) Device() int { return p.device.Number }

// Retain keeps the program for a task or a graph until it calls Release.
func (p *Program) Retain() { p.holders++ }

// Release undoes a Retain.
func (p *Program) Release() {
	if p.holders--; p.holders == 0 {
		p.table.programs--
		p.table.kernels -= len(p.kernels)
		p.table.sender.Send(p.device.Number, &workerapi.Command{Kind: workerapi.Discard, Program: p.id}, nil)
	}
}

var addressSpaces = map[workerapi.Space]pb.AddressSpace{
	workerapi.ByValue:  pb.AddressSpace_ADDRESS_SPACE_PRIVATE,
	workerapi.Global:   pb.AddressSpace_ADDRESS_SPACE_GLOBAL,
	workerapi.Constant: pb.AddressSpace_ADDRESS_SPACE_CONSTANT,
	workerapi.Local:    pb.AddressSpace_ADDRESS_SPACE_LOCAL,
}

func describeKernel(k *workerapi.Kernel) *pb.Kernel {
	described := &pb.Kernel{
		Name: k.Name, MaxWorkGroup: k.MaxWorkGroup, WorkGroupCeiling: k.GroupCeiling, Attributes: k.Attributes,
		LocalMemory: k.LocalMemory, PrivateMemory: k.PrivateMemory, PreferredMultiple: k.PreferredMultiple,
	}
	if k.RequiredWorkGroup[0] != 0 {
		described.RequiredWorkGroup = k.RequiredWorkGroup[:]
	}
	for _, p := range k.Params {
		described.Parameters = append(described.Parameters, &pb.Parameter{
			Name: p.Name, Space: addressSpaces[p.Space], TypeName: p.TypeName,
			Scalar: p.Scalar, Lanes: uint32(p.Lanes), Size: p.Size, ReadOnly: p.Const,
			ImageType: uint32(p.ImageType), Sampler: p.Space == workerapi.SamplerSpace,
			DeclaredType: p.Declared.Type, AddressQualifier: p.Declared.Address,
			AccessQualifier: p.Declared.Access, TypeQualifiers: p.Declared.TypeQualifiers,
		})
	}
	return described
}
