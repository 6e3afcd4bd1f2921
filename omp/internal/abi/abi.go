// Package abi is the contract between translated host code and the runtime library. Object files hold its numbers, so
// they never change.
package abi

// Declarations are the runtime's entry points, on one line. A construct is built by __tofrom_begin and the calls that
// take its handle, and carried out by __tofrom_run.
const Declarations = `extern void __tofrom_register(const char *, unsigned long, const unsigned long *); ` +
	`extern int __tofrom_default_device(int); ` +
	`extern int __tofrom_device(int, const char *); ` +
	`extern unsigned long __tofrom_begin(int, int, const char *); ` +
	`extern long __tofrom_map(unsigned long, int, const char *, unsigned long, unsigned long, unsigned long, unsigned long, int, const long *); ` +
	`extern unsigned long __tofrom_element(unsigned long, long, long); ` +
	`extern void __tofrom_argument(unsigned long, int, int, unsigned long, unsigned long); ` +
	`extern void __tofrom_region(unsigned long, const char *, int, long, long); ` +
	`extern void __tofrom_start(unsigned long); ` +
	`extern void __tofrom_defer(unsigned long, int); ` +
	`extern void __tofrom_run(unsigned long); ` +
	`extern int __tofrom_device_has(int, const char *, const char *, int); ` +
	`extern unsigned long __tofrom_view(int, unsigned long, unsigned long); `

// HostDefault declares the function that gives the default device as the host's runtime keeps it: see DeviceShift.
const HostDefault = `extern int __tofrom_host_default(void) __asm__("omp_get_default_device"); `

// DefaultDevice is the C expression for the number of the default device.
const DefaultDevice = "__tofrom_default_device(__tofrom_host_default())"

// Intercepted lists the functions of GCC's runtime that can wait for a task. The library has each under the prefix
// __tofrom_. Parameters has a letter for each: pointer, long, int, unsigned or bool.
var Intercepted = []struct{ Name, Parameters string }{
	{"GOMP_task", "pppllbupip"},
	{"GOMP_target_ext", "iplpppupp"},
	{"GOMP_taskwait", ""},
	{"GOMP_taskwait_depend", "p"},
	{"GOMP_taskwait_depend_nowait", "p"},
	{"GOMP_taskgroup_end", ""},
	{"GOMP_barrier", ""},
	{"GOMP_loop_end", ""},
	{"GOMP_sections_end", ""},
	{"GOMP_teams_reg", "ppuuu"},
	{"GOMP_taskloop", "pppllulilll"},
	{"GOMP_taskloop_ull", "pppllulilll"},
}

// Operation is a kind of construct.
type Operation int

// The operations. Data is run twice: where its block begins and where it ends.
const (
	Target Operation = iota
	Data
	EnterData
	ExitData
	Update
)

// Flags are a map type and its modifiers. An item with none of To, From and Delete is alloc or release.
type Flags int

// The flags.
const (
	To Flags = 1 << iota
	From
	Delete
	Always
	Close
	Present
	Hold
	Implicit
	MaybeReadOnly // From is dropped if the host cannot write the item
	AssumedSize   // the section has no length, and stands for the block that it matches
	// Based says that the item has no pointer to attach. In place of that pointer's address comes the item's base: the
	// address of the variable that it is part of, or the value of the pointer that leads to it.
	Based
	// Holder marks an object that is not to be mapped as it stands. The pointer of the item or holder before it lies in
	// that object, and the runtime gives the pointer storage if the region needs it.
	Holder
)

// Argument is the way in which the host passes a capture.
type Argument int

// The ways, each with an address or number and a size.
const (
	Value         Argument = iota // the bytes at the address
	Number                        // the number, as a long
	Copy                          // the device address of a copy of the bytes
	Mapped                        // the address, as translated by the next item that is mapped
	DeviceAddress                 // the address itself, which must be one on the device
	Pointer                       // the address itself, whatever it is
)

// DeviceShift is added to a default device that is kept in the host runtime, which takes no negative number and
// cannot tell 0 from none. omp.h has the same number.
const DeviceShift = 1 << 20

// DimensionWords is how many longs describe a dimension of a section: its lower bound, length and stride, and the
// bytes from one subscript to the next.
const DimensionWords = 4
