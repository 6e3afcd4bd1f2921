package ir

// Members says which parts of a struct a region uses through a capture that points to the struct. With it the runtime
// can map the members that LLVM's host code leaves out. It is empty for C, whose front end maps them itself.
type Members struct {
	Used []UsedMember // in the order of their offsets; they may overlap
	// Escapes says that the struct's address reaches code that was not examined, which may use any member.
	Escapes bool
	// RecordSize is the size of the struct, or 0 if the device code does not show it.
	RecordSize int64
}

// UsedMember is a range of bytes in a struct. Size is 0 if only the start of the range is known.
type UsedMember struct {
	Offset, Size int64
	Written      bool
	Partly       bool // the offset within the member is not known, so the region may use only some of the bytes
	IsArray      bool
}

// MaxUsedMembers bounds Members.Used, which the runtime goes through at each launch.
const MaxUsedMembers = 1024

func (m UsedMember) isValid() bool {
	return m.Offset >= 0 && m.Offset <= maxWithinOffset && m.Size >= 0 && m.Size <= maxWithinOffset
}
