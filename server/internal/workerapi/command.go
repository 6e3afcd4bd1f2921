package workerapi

import "github.com/tofrom-dev/tofrom/internal/worksize"

// Kind says what a Command does.
type Kind uint8

// The kinds of command, each with the fields of Command that it reads.
const (
	Build     Kind = iota + 1 // Device, Program, Source, Options, Units, CheckOnly, OpaquePointers
	Discard                   // Program
	Allocate                  // Device, Buffer, Size, Pinned, Image; done once the memory exists and is zeroed
	Free                      // Buffer; no unfinished command names it; on a GPU, done after the launches before it
	Write                     // Device, Queue, Box; from staging (Src) to Buffer (Dst)
	Read                      // Device, Queue, Box; from Buffer (Src) to staging (Dst)
	Copy                      // Device, Queue, Box; from SrcBuffer to Buffer, never overlapping
	Fill                      // Device, Queue, Buffer, Box.Dst.Offset, Size, Pattern; offset and Size are multiples of its length
	FillImage                 // Device, Queue, Buffer, Box with its Dst, and Pattern, which is the colour
	Launch                    // Device, Program, Kernel, Range, Args; on the Compute queue
	Forget                    // Task; no later command names this failed task
)

// MaxPattern is the size of OpenCL's widest type.
const MaxPattern = 128

// Queue is one of a device's in-order queues. Different queues run at once.
type Queue uint8

// The queues of a device.
const (
	Compute Queue = iota
	Upload
	Download
	Queues // their number
)

// Command is one piece of work for the driver. The daemon has checked its bounds. Every command but Forget gets one
// Completion, in order within its queue. Build, Discard, Allocate and Free are on no queue, and do not delay the
// commands that are.
type Command struct {
	Kind Kind
	ID   uint64 // returned in the Completion

	// A queued command is Skipped if an earlier command of its Task, or of a
	// task in After, was refused or skipped. After names tasks on the same queue.
	Task  uint64
	After []uint64

	Device int
	Queue  Queue

	Buffer    uint64 // numbered by the daemon, from 1
	SrcBuffer uint64
	Size      uint64
	Pinned    bool
	Pattern   []byte // its length is a power of two, up to MaxPattern
	Box       Box
	// Image makes Allocate create an image. An image of the type Image1DBuffer is stored in SrcBuffer at
	// Box.Src.Offset, takes no memory of its own and is not zeroed. The daemon frees it before that buffer.
	Image *Image

	Program        uint64 // numbered by the daemon, from 1
	Source         string
	Options        []string // the linker's, if there are Units
	Units          []Unit   // in place of Source
	CheckOnly      bool     // compile, and link several Units into a library, but keep no program
	OpaquePointers bool     // see BuildRequest.opaque_pointers

	Kernel int            // index in the Kernels of the program's Completion
	Range  worksize.Range // has at least one work-item
	Args   []Arg
}

// Unit is a source that is compiled apart from others, with its compiler options.
type Unit struct {
	Source  string
	Options []string
}

// Box is up to three dimensions of bytes. Its pitches obey OpenCL's rules for
// rectangular copies, and are zero when it has one row and one slice.
//
// In an image, a Box must be a region: it has whole pixels and the image's own pitches, and crosses no edge of the
// image. Its other side must have no gaps, or be a region of an image of the same format.
type Box struct {
	Width, Rows, Slices uint64
	Src, Dst            Side
}

// Side places a Box in a buffer or in staging.
type Side struct {
	Offset, RowPitch, SlicePitch uint64
}

// Arg is one kernel argument. The kernel's parameter says which fields count.
type Arg struct {
	Value  []byte // by value
	Buffer uint64 // global or constant pointer, where 0 is null; or an image
	Offset uint64 // into Buffer, or the size of local memory, or a Sampler
}

// Status says how a command ended.
type Status uint8

// The ways a command ends. A failure after the driver has accepted a command
// may have ruined the context, so it ends the worker instead.
const (
	Done        Status = iota
	Skipped            // see Command.After
	BuildFailed        // Message is the compiler's log
	OutOfMemory
	BadWorkSize
	Refused     // any other error of the driver; Message names the call and the code
	CacheFailed // the driver has no folder to compile in; Message names the folders and their faults
)

// Completion reports the end of a command. It has been checked for form and
// size, but its values come from an untrusted process.
type Completion struct {
	ID         uint64
	Status     Status
	Message    string   // also the compiler's warnings, for a Build that is Done
	Start, End int64    // Unix nanoseconds on the device; zero when unknown
	Address    uint64   // Allocate: the SVM address, or 0 on a device without SVM
	Kernels    []Kernel // Build
	Cached     bool     // Build: the program came from the tenant's cache
}

// Kernel is the signature and the limits of a built kernel.
type Kernel struct {
	Name              string
	Params            []Param
	MaxWorkGroup      uint64
	GroupCeiling      uint64    // unless 0, the driver may accept work-groups above MaxWorkGroup, up to this size
	RequiredWorkGroup [3]uint64 // zero unless the kernel has reqd_work_group_size
	LocalMemory       uint64    // bytes that the kernel declares itself
	PrivateMemory     uint64    // bytes of one work-item
	PreferredMultiple uint64    // of the work-items in a work-group
	Attributes        string
}

// Limits returns what a work-group of the kernel may be on a device with these MaxWorkItems.
func (k *Kernel) Limits(maxWorkItems [3]uint64) worksize.Limits {
	return worksize.Limits{MaxGroup: max(k.MaxWorkGroup, k.GroupCeiling), MaxItems: maxWorkItems, Required: k.RequiredWorkGroup}
}

// Space is how a parameter is passed.
type Space uint8

// The ways to pass a parameter.
const (
	ByValue Space = iota + 1
	Global
	Constant
	Local
	ImageSpace
	SamplerSpace
	Unsupported // pipes and queues
)

// Param describes a kernel parameter, and for a pointer what it points to.
type Param struct {
	Name     string
	TypeName string // as declared, without the star: "float4", "real", "struct particle"
	Space    Space
	Const    bool
	Scalar   string // the built-in type under any typedef: "char" to "ulong", "half", "float", "double"; else empty
	Lanes    int    // 1, or the width of a vector; 0 when Scalar is empty
	Size     uint64 // bytes of one element; 0 for void and incomplete types
	Declared Declaration

	ImageType ImageType // 0 unless Space is ImageSpace
	Depth     bool      // it takes depth images
}

// Declaration is the driver's own answers to clGetKernelArgInfo.
type Declaration struct {
	Type            string // with the star of a pointer
	Address, Access uint32
	TypeQualifiers  uint64
}

// Device describes an OpenCL device. Its index is the same in every worker.
type Device struct {
	Name, Vendor, Platform string
	Type                   string // "cpu", "gpu", "accelerator" or "other"
	Version, DriverVersion string
	ComputeUnits           uint64
	Memory, MaxAllocation  uint64
	LocalMemory            uint64
	MaxWorkGroup           uint64
	MaxWorkItems           [3]uint64
	SVM, FP64              bool
	Extensions             []string
	Images                 ImageSupport      // only from a worker whose Setup has DescribeImages
	Properties             map[uint32][]byte // the answers of clGetDeviceInfo, by key
}
