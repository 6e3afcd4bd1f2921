package icd

import (
	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// statusOf returns the OpenCL status for the error of a command. The arguments have already been checked, so nearly
// every error from a daemon means a lack of resources. Package remote has logged the cause.
func statusOf(err error) status {
	if err == nil {
		return cl.Success
	}
	switch fault.ClassOf(err) {
	case fault.OutOfMemory, fault.Quota:
		return cl.MemObjectAllocationFailure
	case fault.UserEvent:
		return cl.ExecStatusErrorForEventsInWaitList
	case fault.WorkSize:
		return cl.InvalidWorkGroupSize
	case fault.Argument:
		return cl.InvalidKernelArgs
	case fault.Invalid:
		return cl.InvalidValue
	default:
		return cl.OutOfResources
	}
}
