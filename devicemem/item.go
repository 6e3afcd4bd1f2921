package devicemem

// PointerSize is the size of an attached pointer, on host and device.
const PointerSize = 8

// MapType is OpenMP's map type. The numbers are those of the protocol.
type MapType uint8

// The map types.
const (
	To MapType = iota + 1
	From
	ToFrom
	Alloc
	Release
	Delete
)

func (t MapType) String() string {
	if t < To || t > Delete {
		return "unknown"
	}
	return [...]string{"to", "from", "tofrom", "alloc", "release", "delete"}[t-To]
}

// Copies reports whether the type includes a direction, To or From.
func (t MapType) Copies(direction MapType) bool { return t == direction || t == ToFrom }

// Modifiers are OpenMP's map-type modifiers.
type Modifiers struct {
	Always   bool // copy even if present
	Present  bool // fail unless present
	Hold     bool // use the second reference count, which only items with Hold can lower
	Implicit bool // if one contiguous part is present, use that part
}

// Item is an item of a map or motion clause.
type Item struct {
	Layout // only an update takes strides
	Modifiers
	Type    MapType
	Base    uint64 // the address of the struct that the item is a member of, or 0
	Pointer uint64 // the address of a pointer to attach, or 0
	Bias    int64  // Start minus the value of that pointer
}

// Construct is an operation on the table.
type Construct uint8

// The constructs.
const (
	Region Construct = iota
	Enter
	Exit
	Update
	Declare
	Associate
	Disassociate
)

func (c Construct) String() string {
	return [...]string{"target", "enter data", "exit data", "update", "declare target", "associate", "disassociate"}[c]
}

// Accepts reports whether the construct takes a map type, and names those that it takes.
func (c Construct) Accepts(t MapType) (ok bool, accepted string) {
	switch c {
	case Region:
		return t >= To && t <= Alloc, "to, from, tofrom or alloc (storage)"
	case Exit:
		return t == From || t == Release || t == Delete, "from, release or delete"
	case Update:
		return t == To || t == From, "to or from"
	default:
		return t == To || t == Alloc, "to or alloc (storage)"
	}
}

func (item *Item) check(c Construct) error {
	if ok, accepted := c.Accepts(item.Type); !ok {
		return errorf(ErrInvalid, "%v takes %s, not %v", c, accepted, item.Type)
	}
	switch {
	case len(item.Strides) > 0 && c != Update:
		return errorf(ErrInvalid, "%v takes no strided section; only update does", c)
	case item.Hold && item.Type == Delete:
		return errorf(ErrInvalid, "delete cannot be combined with hold")
	case item.Base > item.Start:
		return errorf(ErrInvalid, "the member at %#x lies before its struct at %#x", item.Start, item.Base)
	case !(Range{item.Pointer, PointerSize}).Valid():
		return errorf(ErrInvalid, "the pointer at %#x overflows the address space", item.Pointer)
	}
	return item.Check()
}
