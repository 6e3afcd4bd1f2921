package icd

import (
	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// statusOf returns the code for the error of a command. The arguments have been checked,
// so nearly all that a daemon can still refuse is some lack of resources. Package remote
// has logged the cause.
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
