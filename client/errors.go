package client

import "github.com/tofrom-dev/tofrom/proto/fault"

// The classes of error, for errors.Is. A cancelled call matches its context's error.
var (
	ErrInvalid         error = fault.Invalid         // a malformed request
	ErrBuild           error = fault.Build           // the source did not compile; the message holds the log
	ErrUnknownKernel   error = fault.UnknownKernel   // the program has no such kernel
	ErrArgument        error = fault.Argument        // the arguments do not fit the kernel's signature
	ErrWorkSize        error = fault.WorkSize        // the device cannot run that global or local size
	ErrOutOfMemory     error = fault.OutOfMemory     // the device or the allocator has no room
	ErrQuota           error = fault.Quota           // the tenant's quota has no room
	ErrNotPresent      error = fault.NotPresent      // data that must be mapped is not
	ErrOverlap         error = fault.Overlap         // a range extends a mapped block or spans several
	ErrPointer         error = fault.Pointer         // a device pointer is stale, out of bounds or foreign
	ErrUnsupported     error = fault.Unsupported     // the device lacks a feature
	ErrNoDevice        error = fault.NoDevice        // there is no such device, and no host fallback
	ErrDeviceLost      error = fault.DeviceLost      // the session's worker ended, and its memory with it
	ErrTimeLimit       error = fault.TimeLimit       // a kernel or build ran too long; also ErrDeviceLost
	ErrSessionLost     error = fault.SessionLost     // the session has ended
	ErrUnreachable     error = fault.Unreachable     // the server cannot be reached or takes no new work
	ErrUnauthenticated error = fault.Unauthenticated // the login was refused
	ErrLimit           error = fault.Limit           // a limit of the protocol or of the daemon was exceeded
	ErrNotFound        error = fault.NotFound        // the program, graph or allocator is gone
	ErrDriver          error = fault.Driver          // the driver refused a command
)
