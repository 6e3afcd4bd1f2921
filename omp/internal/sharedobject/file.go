package sharedobject

import (
	"debug/elf"
	"errors"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

// Files is a program and its libraries, each at an address of its own as if they were loaded. The zero value is empty.
type Files struct {
	Scope
	mappings [][]byte
}

// Open adds a file to the end of the scope. The first must be the program, if there is one.
func (f *Files) Open(path string) (*Object, error) {
	content, header, err := mapFile(path)
	if err != nil {
		return nil, err
	}
	f.mappings = append(f.mappings, content)
	o := &Object{Name: path}
	if header.Type != elf.ET_EXEC {
		o.Base = uintptr(len(f.Scope)+1) << 44
	}
	for _, p := range header.Progs {
		if p.Type == elf.PT_LOAD && (p.Off > uint64(len(content)) || p.Filesz > uint64(len(content))-p.Off) {
			return nil, errors.New("a segment lies outside the file")
		}
		o.Segments = append(o.Segments, elf.Prog64{Type: uint32(p.Type), Off: p.Off, Vaddr: p.Vaddr, Filesz: p.Filesz, Memsz: p.Memsz, Align: p.Align})
	}
	o.Memory = func(address uintptr, size int) []byte {
		for _, s := range o.Segments {
			if offset := uint64(address-o.Base) - s.Vaddr; elf.ProgType(s.Type) == elf.PT_LOAD && offset < s.Filesz {
				return content[s.Off+offset:][:size]
			}
		}
		return nil
	}
	o.Pointer = f.relocator(o)
	f.Scope = append(f.Scope, o)
	return o, nil
}

func mapFile(path string) ([]byte, *elf.File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, nil, err
	}
	defer file.Close()
	header, err := elf.NewFile(file)
	if err != nil {
		return nil, nil, err
	}
	if header.Class != elf.ELFCLASS64 || header.Data != elf.ELFDATA2LSB || header.Type != elf.ET_EXEC && header.Type != elf.ET_DYN {
		return nil, nil, errors.New("not a 64-bit, little-endian program or shared library")
	}
	info, err := file.Stat()
	if err != nil {
		return nil, nil, err
	}
	content, err := unix.Mmap(int(file.Fd()), 0, int(info.Size()), unix.PROT_READ, unix.MAP_PRIVATE)
	return content, header, err
}

// relocator returns a function that reads the pointer at an address in o, and relocates it as the loader would.
func (f *Files) relocator(o *Object) func(address uintptr) uintptr {
	byAddress := sync.OnceValue(func() map[uintptr]relocation {
		all := map[uintptr]relocation{}
		for r := range o.relocations() {
			all[r.address] = r
		}
		return all
	})
	return func(address uintptr) uintptr {
		r, relocated := byAddress()[address]
		switch {
		case !relocated && o.number(address, 8) == 0:
			return 0
		case !relocated: // the object has a fixed address, or packs its relative relocations
			return o.Base + o.number(address, 8)
		case r.symbol == 0:
			return o.Base + r.addend
		}
		symbol := o.symbol(r.symbol)
		if symbol.bindsLocally || symbol.Defined && (o.tags(elf.DT_SYMBOLIC) != nil || elf.DynFlag(o.value(elf.DT_FLAGS))&elf.DF_SYMBOLIC != 0) {
			return symbol.Address + r.addend
		}
		return f.export(symbol) + r.addend
	}
}

// Close unmaps all the files. Their objects must not be used afterwards.
func (f *Files) Close() error {
	var err error
	for _, content := range f.mappings {
		err = errors.Join(err, unix.Munmap(content))
	}
	return err
}
