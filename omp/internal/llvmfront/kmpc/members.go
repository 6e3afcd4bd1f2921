package kmpc

// This file finds which members of a struct a kernel uses through a parameter. Clang and Flang map only the members
// that the region's own text names in certain ways, so the runtime must be told about the others; see ir.Members.

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/llvm"
	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/marker"
)

// mostFollowedPointers ends the scan of a recursive function that moves a pointer on with every call.
const mostFollowedPointers = 1 << 16

// memberPointer is what is known of a pointer that was computed from the parameter.
type memberPointer struct {
	value   *llvm.Value
	offset  int64 // from the parameter, up to the first index that is not a constant
	size    int64 // of the member at offset, or 0 if no getelementptr has selected one
	isArray bool  // the member is an array
	varies  bool  // the pointer lies somewhere in the member
}

// as returns the same facts for another value.
func (p memberPointer) as(value *llvm.Value) memberPointer {
	p.value = value
	return p
}

// isParameter reports whether the pointer is the parameter itself, or the address of its first member.
func (p memberPointer) isParameter() bool { return p == memberPointer{value: p.value} }

// anywhere returns a pointer that may lie anywhere in the same member.
func (p memberPointer) anywhere() memberPointer {
	p.varies = true
	return p
}

// memberScan gathers the uses of one parameter.
type memberScan struct {
	*summaries
	ir.Members
	first  *llvm.Type // the type of the struct's first member, if a getelementptr has shown it
	isThis bool       // the parameter is C++'s this, so it points to one object and not to an array
	seen   map[memberPointer]bool
}

// markMembers gives the attribute marker.Members to each parameter through which a kernel uses parts of a struct.
func markMembers(kernel *llvm.Function, s *summaries) {
	for _, p := range kernel.Params {
		if p.Type.Kind != llvm.Pointer || p.Attributes.Has(marker.Copied) {
			continue
		}
		scan := memberScan{summaries: s, isThis: p.Name == "this", seen: map[memberPointer]bool{}}
		scan.follow(kernel, memberPointer{value: p.Value})
		if scan.finish(); scan.Escapes || len(scan.Used) > 0 {
			text, _ := json.Marshal(scan.Members) // plain numbers cannot fail
			p.Attributes[marker.Members] = string(text)
		}
	}
}

// follow visits the users of a pointer, also in the functions of this file that it is passed to.
func (s *memberScan) follow(f *llvm.Function, p memberPointer) {
	if s.seen[p] {
		return
	}
	if len(s.seen) > mostFollowedPointers {
		s.Escapes = true
		return
	}
	s.seen[p] = true
	for _, i := range s.usersIn(f)[p.value] {
		switch {
		case i.Op == "getelementptr":
			s.follow(f, s.advance(p, i))
		case (i.Op == "phi" || i.Op == "select") && !p.isParameter():
			// A loop may move the pointer on from here, so its offset must not grow any further.
			s.follow(f, p.as(i.Result).anywhere())
		case i.Op == "load":
			s.use(p, i.Result.Type.StoreSize(), false)
		case i.Op == "store" && i.Args[0] != p.value:
			s.use(p, i.Args[0].Type.StoreSize(), true)
		case i.Op == "atomicrmw", i.Op == "cmpxchg":
			s.use(p, i.Args[1].Type.StoreSize(), true)
		case i.Op == "call":
			s.followCall(i, p)
		case i.Op != "icmp":
			s.escape(p)
		}
	}
}

func (s *memberScan) followCall(call *llvm.Instruction, p memberPointer) {
	callee := s.module.Function(call.Calls())
	for n, arg := range call.Args {
		if arg != p.value {
			continue
		}
		switch {
		case callee == nil || n >= len(callee.Params):
			s.escape(p)
		case callee.Blocks != nil:
			s.follow(callee, p.as(callee.Params[n].Value))
		case hasPrefix(callee.Name, "llvm.memcpy.", "llvm.memmove.", "llvm.memset."):
			if length, fixed := call.Args[2].Constant(); fixed {
				s.use(p, length, n == 0)
			} else {
				s.use(p.anywhere(), 0, n == 0)
			}
		case !hasPrefix(callee.Name, "llvm."):
			if size, err := strconv.ParseInt(callee.Params[n].Attributes["dereferenceable"], 10, 64); err == nil && s.isThis && p.isParameter() {
				s.RecordSize = max(s.RecordSize, size)
			}
			s.escape(p)
		}
	}
}

// advance returns what is known of the result of a getelementptr.
func (s *memberScan) advance(p memberPointer, gep *llvm.Instruction) memberPointer {
	first, fixed := gep.Args[1].Constant()
	if p.isParameter() && fixed && first == 0 {
		switch t := gep.Type; {
		case t.Kind == llvm.Struct && t.Name != "" && len(t.Fields) > 0:
			s.first, s.RecordSize = t.Fields[0], max(s.RecordSize, t.Size())
		case t.Kind == llvm.Array && s.first == nil:
			s.first = t
		}
	}
	p.value = gep.Result
	t := &llvm.Type{Kind: llvm.Array, Elem: gep.Type}
	for _, index := range gep.Args[1:] {
		n, fixed := index.Constant()
		// Any index into an array stands for the whole array, since the program may have mapped any section of it.
		if p.varies = p.varies || !fixed || p.isArray; p.varies {
			break
		}
		member, offset := t.Member(n)
		if t.Kind == llvm.Struct {
			p.size, p.isArray = member.Size(), member.Kind == llvm.Array
		} else if p.size -= offset; p.size < 0 || offset < 0 {
			p.size = 0
		}
		t, p.offset = member, p.offset+offset
	}
	return p
}

func (s *memberScan) use(p memberPointer, length int64, written bool) {
	switch {
	case p.varies:
		length = p.size
	case p.isArray:
		length, p.varies = max(length, p.size), true
	}
	s.Used = append(s.Used, ir.UsedMember{Offset: p.offset, Size: length, Written: written, Partly: p.varies, IsArray: p.isArray})
}

// escape notes that a pointer goes where the scan cannot follow it.
func (s *memberScan) escape(p memberPointer) {
	if p.isParameter() {
		s.Escapes = true
	} else {
		s.use(p.anywhere(), 0, true)
	}
}

// finish completes and sorts the members.
func (s *memberScan) finish() {
	s.Used = slices.DeleteFunc(s.Used, func(m ir.UsedMember) bool { return m.Offset < 0 })
	// The address of the first member needs no getelementptr, so nothing has told its uses how large it is.
	for i := 0; s.first != nil && i < len(s.Used); i++ {
		m, isArray := &s.Used[i], s.first.Kind == llvm.Array
		if m.Offset == 0 && m.Size == 0 || isArray && m.Offset < s.first.Size() && m.Offset+m.Size <= s.first.Size() {
			*m = ir.UsedMember{Size: s.first.Size(), Written: m.Written, Partly: true, IsArray: isArray}
		}
	}
	slices.SortStableFunc(s.Used, func(a, b ir.UsedMember) int {
		return cmp.Or(cmp.Compare(a.Offset, b.Offset), cmp.Compare(a.Size, b.Size))
	})
	if s.Used = slices.Compact(s.Used); len(s.Used) > ir.MaxUsedMembers {
		s.Used, s.Escapes = nil, true
	}
}
