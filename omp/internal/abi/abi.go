// Package abi is the contract between translated host code and the runtime library. Its constants are compiled into
// users' object files, so their values must never change.
package abi

// Declarations holds the C declarations of the runtime's entry points, on one line. Host code creates a construct with
// __tofrom_begin, describes it through the calls that take the returned handle, and executes it with __tofrom_run.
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

// HostDefault declares a C function that calls omp_get_default_device under that very name, so that omp.h's macro does
// not apply. The host's runtime stores the default device with DeviceShift added.
const HostDefault = `extern int __tofrom_host_default(void) __asm__("omp_get_default_device"); `

// DefaultDevice is the C expression for the number of the default device.
const DefaultDevice = "__tofrom_default_device(__tofrom_host_default())"

// Intercepted lists the functions of GCC's OpenMP runtime that can wait for a task. The runtime library has a wrapper
// for each, named with the prefix __tofrom_, which also waits for deferred device constructs. Parameters has one letter
// for the type of each parameter: p (pointer), l (long), i (int), u (unsigned) or b (bool).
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

// The operations. A Data construct (target data) is run twice: at the start of its block and at the end.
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
	AssumedSize   // the section has no length, and stands for the whole mapped block that it matches
	// Based says that the item has no pointer to attach. The argument of __tofrom_map that normally holds the pointer's
	// address holds the item's base instead. The base is the address of the variable that contains the item, or the
	// value of the pointer through which the item is reached.
	Based
	// Holder marks an object that the program did not ask to map, but that contains the pointer of the preceding item
	// or holder. For a->b->c[0:n], the first holder is *a->b and the next is *a. The runtime gives that pointer device
	// storage if the region needs it; see offload/chains.go.
	Holder
)

// Argument says how the host passes a capture, which is a variable that a region uses from the code around it.
type Argument int

// The kinds of Argument. __tofrom_argument takes each with a word, which is an address or a number, and a size.
const (
	Value         Argument = iota // the bytes at the address
	Number                        // the number, as a long
	Copy                          // the device address of a copy of the bytes
	Mapped                        // the address, as translated by the next item that is mapped
	DeviceAddress                 // the address itself, which must be one on the device
	Pointer                       // the address itself, whatever it is
)

// DeviceShift is added to the default device's number before it is stored in the host's OpenMP runtime. That runtime
// rejects negative numbers, and reports 0 both for device 0 and for "never set". omp.h uses the same value.
const DeviceShift = 1 << 20

// DimensionWords is how many longs describe a dimension of a section: its lower bound, length and stride, and the
// bytes from one subscript to the next.
const DimensionWords = 4
