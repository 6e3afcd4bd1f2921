package sharedobject

import (
	"debug/elf"
	"iter"
)

// Symbol is an entry of the dynamic symbol table.
type Symbol struct {
	Name, Version string
	// Address is 0 for most undefined symbols. An undefined function has an address if the program takes the address of
	// its entry in the procedure linkage table. Every object then uses that entry as the function's address.
	Address uintptr
	Defined bool

	superseded   bool // it is not the default version
	bindsLocally bool // it is protected, so its own object uses no other definition
}

// tags returns the values that the dynamic section has for a tag.
func (o *Object) tags(tag elf.DynTag) []uint64 {
	o.readDynamic.Do(func() {
		o.dynamic = map[elf.DynTag][]uint64{}
		for _, s := range o.Segments {
			for at := o.Base + uintptr(s.Vaddr); elf.ProgType(s.Type) == elf.PT_DYNAMIC && o.number(at, 8) != 0; at += 16 {
				tag := elf.DynTag(o.number(at, 8))
				o.dynamic[tag] = append(o.dynamic[tag], uint64(o.number(at+8, 8)))
			}
		}
	})
	return o.dynamic[tag]
}

func (o *Object) value(tag elf.DynTag) uintptr {
	if values := o.tags(tag); values != nil {
		return uintptr(values[0])
	}
	return 0
}

// table returns the address of the table that a dynamic tag points to, or 0. The loader relocates some of these tags in
// place and not others, so the base is added only if it is missing.
func (o *Object) table(tag elf.DynTag) uintptr {
	address := o.value(tag)
	if address != 0 && address < o.Base {
		address += o.Base
	}
	return address
}

func (o *Object) name(offset uintptr) string { return o.Text(o.table(elf.DT_STRTAB) + offset) }

// Names returns the strings that the dynamic section has for a tag, such as DT_NEEDED.
func (o *Object) Names(tag elf.DynTag) (names []string) {
	for _, offset := range o.tags(tag) {
		names = append(names, o.name(uintptr(offset)))
	}
	return names
}

func (o *Object) symbol(index uintptr) Symbol {
	at := o.table(elf.DT_SYMTAB) + index*elf.Sym64Size
	s := Symbol{Name: o.name(o.number(at, 4)), Defined: elf.SectionIndex(o.number(at+6, 2)) != elf.SHN_UNDEF}
	s.bindsLocally = s.Defined && elf.ST_VISIBILITY(uint8(o.number(at+5, 1))) != elf.STV_DEFAULT
	if value := o.number(at+8, 8); value != 0 {
		s.Address = o.Base + value
	}
	if versions := o.table(elf.DT_VERSYM); versions != 0 {
		version := elf.VersionIndex(o.number(versions+2*index, 2))
		s.Version, s.superseded = o.versionName(uintptr(version.Index())), version.IsHidden()
	}
	return s
}

// linkedList yields the addresses of the entries of a list that starts at first. At nextOffset, each entry holds the
// distance to the next entry, or 0 at the end.
func (o *Object) linkedList(first, nextOffset uintptr) iter.Seq[uintptr] {
	return func(yield func(uintptr) bool) {
		for at := first; at != 0 && yield(at) && o.number(at+nextOffset, 4) != 0; {
			at += o.number(at+nextOffset, 4)
		}
	}
}

// versionName looks through the structures Elf64_Verdef, Elf64_Verneed and their auxiliaries.
func (o *Object) versionName(index uintptr) string {
	const unversioned = 1
	if index <= unversioned {
		return ""
	}
	for definition := range o.linkedList(o.table(elf.DT_VERDEF), 16) {
		if o.number(definition+4, 2) == index {
			return o.name(o.number(definition+o.number(definition+12, 4), 4))
		}
	}
	for library := range o.linkedList(o.table(elf.DT_VERNEED), 12) {
		for needed := range o.linkedList(library+o.number(library+8, 4), 12) {
			if o.number(needed+6, 2) == index {
				return o.name(o.number(needed+8, 4))
			}
		}
	}
	return ""
}

// candidates yields the indexes of the symbols that the object's hash table has in the chain for a name.
func (o *Object) candidates(name string) iter.Seq[uintptr] {
	if o.table(elf.DT_GNU_HASH) == 0 {
		return o.systemVChain(name)
	}
	return func(yield func(uintptr) bool) {
		table, hash := o.table(elf.DT_GNU_HASH), uint32(5381)
		for _, c := range []byte(name) {
			hash = hash*33 + uint32(c)
		}
		bucketCount, firstHashed := max(o.number(table, 4), 1), o.number(table+4, 4)
		buckets := table + 16 + 8*o.number(table+8, 4) // after the Bloom filter
		for index := o.number(buckets+4*(uintptr(hash)%bucketCount), 4); index != 0 && yield(index); index++ {
			chain := buckets + 4*bucketCount + 4*(index-firstHashed)
			if o.Bytes(chain, 4) == nil || o.number(chain, 4)&1 != 0 {
				return
			}
		}
	}
}

func (o *Object) systemVChain(name string) iter.Seq[uintptr] {
	return func(yield func(uintptr) bool) {
		table, hash := o.table(elf.DT_HASH), uint32(0)
		for _, c := range []byte(name) {
			hash = hash<<4 + uint32(c)
			hash = (hash ^ hash>>24&0xf0) & 0x0fffffff
		}
		bucketCount, symbolCount := max(o.number(table, 4), 1), o.number(table+4, 4)
		index := o.number(table+8+4*(uintptr(hash)%bucketCount), 4)
		for steps := uintptr(0); table != 0 && index != 0 && steps < symbolCount && yield(index); steps++ {
			index = o.number(table+8+4*(bucketCount+index), 4)
		}
	}
}

// Export returns the address of the definition that the object offers to others for a name, or 0. Without a version it
// takes the default one.
func (o *Object) Export(name, version string) uintptr {
	for index := range o.candidates(name) {
		s := o.symbol(index)
		if s.Name == name && s.Defined && (s.Version == version || !s.superseded && (s.Version == "" || version == "")) {
			return s.Address
		}
	}
	return 0
}

// relocation is an entry of the table of relocations that the loader applies at once.
type relocation struct {
	address, symbol, addend uintptr
}

func (o *Object) relocations() iter.Seq[relocation] {
	const entrySize = 24
	return func(yield func(relocation) bool) {
		table := o.table(elf.DT_RELA) //nolint:misspell // ELF's name
		for at := table; at < table+o.value(elf.DT_RELASZ) && o.Bytes(at, entrySize) != nil; at += entrySize {
			if !yield(relocation{o.Base + o.number(at, 8), o.number(at+12, 4), o.number(at+16, 8)}) {
				return
			}
		}
	}
}

// standIn reports whether an address in the program is only a stand-in for a library's symbol, and returns that symbol.
// A stand-in is the target of a copy relocation, or an entry of the procedure linkage table.
func (o *Object) standIn(address uintptr, name string) (Symbol, bool) {
	// The type number of a copy relocation differs between processors. So a copy relocation is recognized by its
	// address instead: no other kind of relocation lies at the address of its own symbol.
	o.readCopies.Do(func() {
		o.copies = map[uintptr]Symbol{}
		for r := range o.relocations() {
			if r.symbol == 0 {
				continue
			}
			if s := o.symbol(r.symbol); s.Address == r.address {
				o.copies[r.address] = s
			}
		}
	})
	if s, copied := o.copies[address]; copied {
		return s, true
	}
	for index := range o.candidates(name) {
		if s := o.symbol(index); s.Name == name && !s.Defined && s.Address == address {
			return s, true
		}
	}
	return Symbol{}, false
}

// Scope is a program and then its libraries, in the order in which the loader searches them.
type Scope []*Object

// Holder returns the object that holds an address, or nil.
func (s Scope) Holder(address uintptr) *Object {
	for _, o := range s {
		if o.Contains(address) {
			return o
		}
	}
	return nil
}

func (s Scope) export(symbol Symbol) uintptr {
	for _, o := range s {
		if address := o.Export(symbol.Name, symbol.Version); address != 0 {
			return address
		}
	}
	return 0
}

// Definition returns the address of a symbol's real definition, given the address that some code sees for the symbol.
// The two differ if the program has a stand-in for a library's symbol; see standIn.
func (s Scope) Definition(address uintptr, name string) uintptr {
	if !s[0].Contains(address) {
		return address
	}
	if symbol, found := s[0].standIn(address, name); found {
		return s[1:].export(symbol)
	}
	return address
}
