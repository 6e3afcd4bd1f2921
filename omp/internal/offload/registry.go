package offload

import (
	"errors"
	"hash/crc32"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tofrom-dev/tofrom/omp/internal/link"
	"github.com/tofrom-dev/tofrom/omp/internal/loader"
	"github.com/tofrom-dev/tofrom/omp/internal/sharedobject"
)

// registry holds the device code that the process has loaded, by shared object.
//
// Modules do not unregister themselves in destructors. A destructor cannot tell dlclose from exit, and during exit the
// destructors of other objects may still run regions that need the module. Modules of format 1 have no destructors
// anyway. Instead the registry asks the dynamic loader, before each use of a device, whether anything has been
// unloaded.
type registry struct {
	mu        sync.RWMutex
	modules   link.Modules
	program   *sharedobject.Object
	objects   []*object
	images    map[uintptr]*loadedImage // by the address that stands for each in __tofrom_region
	residents map[uintptr]*resident    // by host address
	regionIDs map[uintptr][]regionKey  // by the address that stands for a region in LLVM's host code
	// constructed lists the images whose constructors have run, in that order.
	constructed []*loadedImage
	saved       map[uintptr]savedValue // by host address

	generation   atomic.Int64  // counts the changes to all of the above
	hasLibraries atomic.Bool   // only a library can be unloaded
	unloads      atomic.Uint64 // the value of loader.Unloads when the objects were last checked
}

// object is a program or a shared library with device code. A library that is loaded again gets a new object.
type object struct {
	*sharedobject.Object
	linked  *link.Object
	images  []*loadedImage
	unloads uint64 // the value of loader.Unloads when the object was first seen
	adopted bool   // all its descriptors have been read
}

type loadedImage struct {
	*link.Module
	handle      uintptr
	code        []byte
	checksum    uint32
	constructed bool // its constructor has run
}

// resident is a variable that every device has for as long as a module declares it.
type resident struct {
	link.Variable
	initial []byte // nil for zeros
}

// register adds an image. It is called from the image's constructor, while the variables still have their initial
// values. If Go starts after the constructor has run, it is called then, with those values saved; see AddSavedValue.
// The handle is an address in the image's shared object.
func (r *registry) register(handle uintptr, read imageReader) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	scope := r.dropUnloaded()
	holder := scope.Holder(handle)
	if holder == nil {
		return errors.New("the device code lies in no program or library")
	}
	if o := r.objectOf(holder); o != nil && o.wasReloaded(r.images[handle], r.unloads.Load()) {
		r.drop(o)
	}
	if err := r.add(scope, holder, handle, read); err != nil {
		return err
	}
	if image := r.images[handle]; !image.constructed {
		image.constructed, r.constructed = true, append(r.constructed, image)
		if slices.ContainsFunc(image.Regions, isStartup) {
			r.generation.Add(1)
		}
	}
	return r.adopt(scope, scope[0]) // a library's constructor may call the program
}

// wasReloaded reports whether the constructor that is running belongs to a new copy of the library o, loaded at the
// same address with the same name and layout. constructing is the constructor's image, or nil if that is not registered
// yet.
func (o *object) wasReloaded(constructing *loadedImage, unloads uint64) bool {
	if unloads == o.unloads {
		return false
	}
	return constructing != nil && constructing.constructed ||
		slices.ContainsFunc(o.images, func(i *loadedImage) bool { return crc32.ChecksumIEEE(i.code) != i.checksum })
}

func (r *registry) objectOf(holder *sharedobject.Object) *object {
	if i := slices.IndexFunc(r.objects, func(o *object) bool { return o.SameLayout(holder) }); i >= 0 {
		return r.objects[i]
	}
	return nil
}

func (r *registry) ensureObject(scope sharedobject.Scope, holder *sharedobject.Object) *object {
	if r.images == nil {
		r.images, r.residents = map[uintptr]*loadedImage{}, map[uintptr]*resident{}
		r.regionIDs = map[uintptr][]regionKey{}
	}
	o := r.objectOf(holder)
	if o == nil {
		o = &object{Object: holder, linked: scope.ForLinking(holder), unloads: r.unloads.Load()}
		r.objects = append(r.objects, o)
		r.hasLibraries.CompareAndSwap(false, !o.linked.IsProgram)
	}
	return o
}

func (r *registry) add(scope sharedobject.Scope, holder *sharedobject.Object, handle uintptr, read imageReader) error {
	if r.images[handle] != nil {
		return nil
	}
	image, err := read(scope, holder)
	if err != nil {
		return err
	}
	o := r.ensureObject(scope, holder)
	m := &link.Module{Module: image.module, Object: o.linked, Host: image.symbols}
	o.NoteUnexported(m)
	r.modules.Add(m)
	r.images[handle] = &loadedImage{Module: m, handle: handle, code: image.code, checksum: crc32.ChecksumIEEE(image.code)}
	o.images = append(o.images, r.images[handle])
	r.noteRegionIDs(r.images[handle])
	r.generation.Add(1)

	// The definitions that the linker chose may lie in an object whose constructors run later.
	for _, symbol := range image.symbols {
		if symbol.Target == 0 || o.linked.Contains(symbol.Target) {
			continue
		}
		if err := r.adopt(scope, scope.Holder(symbol.Target)); err != nil {
			return err
		}
	}
	for _, g := range m.Globals {
		r.noteResident(scope, m.Host[g.Symbol].Address)
	}
	return nil
}

// adopt registers all the images of an object without waiting for its constructors. The loader must already have
// relocated the object, which is certain if a symbol has been bound to it or its code is running.
func (r *registry) adopt(scope sharedobject.Scope, holder *sharedobject.Object) error {
	if holder == nil {
		return nil
	}
	if o := r.objectOf(holder); o != nil && o.adopted {
		return nil
	}
	descriptors := holder.Descriptors()
	if descriptors == nil {
		return nil
	}
	r.ensureObject(scope, holder).adopted = true
	for _, descriptor := range descriptors {
		if err := r.add(scope, holder, descriptor, descriptorReader(descriptor)); err != nil {
			return err
		}
	}
	return nil
}

// noteResident records the variable at an address if it is resident. It saves the variable's initial value the first
// time, and again if a later module declares it with a larger size.
func (r *registry) noteResident(scope sharedobject.Scope, address uintptr) {
	v, found := r.modules.VariableAt(address)
	if !found || !v.Resident || v.Size == 0 {
		return
	}
	known := r.residents[address]
	if known == nil {
		known = &resident{}
		r.residents[address] = known
	}
	if v.Size > known.Size {
		known.initial = nil
		// A large array of zeros is neither read nor copied.
		if holder := scope.Holder(address); !v.InPlace || holder == nil || !holder.StartsAsZeros(address) {
			known.initial = r.loadedValue(address, int(v.Size))
		}
	}
	known.Variable = v
}

// refresh forgets the libraries that have been unloaded, and returns the generation.
func (r *registry) refresh() int64 {
	if r.hasLibraries.Load() && loader.Unloads() != r.unloads.Load() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.dropUnloaded()
	}
	return r.generation.Load()
}

// dropUnloaded forgets the objects that have been unloaded, and returns all the objects that are loaded now.
func (r *registry) dropUnloaded() sharedobject.Scope {
	unloads := loader.Unloads()
	scope := loader.Objects()
	if r.program == nil {
		r.program = scope[0]
	}
	scope[0] = r.program // reusing the Object keeps its cached symbol tables
	if unloads != r.unloads.Load() {
		for _, o := range slices.Clone(r.objects) {
			if !slices.ContainsFunc(scope, o.SameLayout) {
				r.drop(o)
			}
		}
		r.unloads.Store(unloads) // last, so that no other thread skips the check while it is under way
	}
	return scope
}

func (r *registry) drop(o *object) {
	r.objects = slices.DeleteFunc(r.objects, func(other *object) bool { return other == o })
	r.modules.Remove(o.linked)
	maps.DeleteFunc(r.images, func(_ uintptr, i *loadedImage) bool { return i.Object == o.linked })
	r.constructed = slices.DeleteFunc(r.constructed, func(i *loadedImage) bool { return i.Object == o.linked })
	r.dropRegionIDs()
	for address, known := range r.residents {
		v, found := r.modules.VariableAt(address)
		if known.Variable = v; !found || !v.Resident || o.linked.Contains(address) {
			delete(r.residents, address)
		}
	}
	r.generation.Add(1)
}

// link returns the closure of a region, and the registry's generation for which that closure is valid.
func (r *registry) link(key regionKey) (*link.Closure, int64, error) {
	if err := r.adoptCaller(key.image); err != nil {
		return nil, 0, err
	}
	r.mu.RLock()
	defer r.mu.RUnlock()
	m := r.images[key.image]
	if m == nil || key.index < 0 || key.index >= len(m.Regions) {
		return nil, 0, errors.New("the region runs before its file's constructors have, or after its library was unloaded")
	}
	return r.modules.Link(m.Module, m.Regions[key.index]), r.generation.Load(), nil
}

// adoptCaller adds the images of an object that runs a region before its constructors have run.
func (r *registry) adoptCaller(handle uintptr) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.images[handle] != nil {
		return nil
	}
	scope := r.dropUnloaded()
	return r.adopt(scope, scope.Holder(handle))
}

// pointers returns those pointers in a variable's initial value that can be translated for a device. checkPointers
// rejects a kernel that could follow any of the others.
func (r *registry) pointers(v link.Variable) []link.Pointer {
	r.mu.RLock()
	defer r.mu.RUnlock()
	pointers, _ := r.modules.Pointers(v)
	return pointers
}

func (r *registry) checkPointers(variables ...link.Variable) error {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.modules.CheckPointers(variables...)
}
