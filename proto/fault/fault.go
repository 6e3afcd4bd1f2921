// Package fault holds tofrom's classes of error, and carries them over gRPC so
// that errors.Is works on the other side.
package fault

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Class is a kind of failure, for use with errors.Is.
type Class pb.ErrorClass

// The classes; error.proto describes each.
const (
	Unknown         = Class(pb.ErrorClass_ERROR_CLASS_UNSPECIFIED)
	Invalid         = Class(pb.ErrorClass_ERROR_CLASS_INVALID)
	Build           = Class(pb.ErrorClass_ERROR_CLASS_BUILD)
	UnknownKernel   = Class(pb.ErrorClass_ERROR_CLASS_UNKNOWN_KERNEL)
	Argument        = Class(pb.ErrorClass_ERROR_CLASS_ARGUMENT)
	WorkSize        = Class(pb.ErrorClass_ERROR_CLASS_WORK_SIZE)
	OutOfMemory     = Class(pb.ErrorClass_ERROR_CLASS_OUT_OF_MEMORY)
	Quota           = Class(pb.ErrorClass_ERROR_CLASS_QUOTA)
	NotPresent      = Class(pb.ErrorClass_ERROR_CLASS_NOT_PRESENT)
	Overlap         = Class(pb.ErrorClass_ERROR_CLASS_OVERLAP)
	Pointer         = Class(pb.ErrorClass_ERROR_CLASS_POINTER)
	Unsupported     = Class(pb.ErrorClass_ERROR_CLASS_UNSUPPORTED)
	NoDevice        = Class(pb.ErrorClass_ERROR_CLASS_NO_DEVICE)
	DeviceLost      = Class(pb.ErrorClass_ERROR_CLASS_DEVICE_LOST)
	TimeLimit       = Class(pb.ErrorClass_ERROR_CLASS_TIME_LIMIT)
	SessionLost     = Class(pb.ErrorClass_ERROR_CLASS_SESSION_LOST)
	Unreachable     = Class(pb.ErrorClass_ERROR_CLASS_UNREACHABLE)
	Unauthenticated = Class(pb.ErrorClass_ERROR_CLASS_UNAUTHENTICATED)
	Permission      = Class(pb.ErrorClass_ERROR_CLASS_PERMISSION)
	Limit           = Class(pb.ErrorClass_ERROR_CLASS_LIMIT)
	Canceled        = Class(pb.ErrorClass_ERROR_CLASS_CANCELED)
	NotFound        = Class(pb.ErrorClass_ERROR_CLASS_NOT_FOUND)
	UserEvent       = Class(pb.ErrorClass_ERROR_CLASS_USER_EVENT)
	Driver          = Class(pb.ErrorClass_ERROR_CLASS_DRIVER)
)

// Error returns the name of the class, such as "out of memory".
func (c Class) Error() string {
	name := strings.TrimPrefix(pb.ErrorClass(c).String(), "ERROR_CLASS_")
	return strings.ToLower(strings.ReplaceAll(name, "_", " "))
}

// Errorf returns an error of this class. It wraps as fmt.Errorf does.
func (c Class) Errorf(format string, args ...any) error {
	return &classified{c, fmt.Errorf(format, args...)}
}

func (c Class) code() codes.Code {
	switch c {
	case Invalid, Build, Argument, WorkSize, Pointer:
		return codes.InvalidArgument
	case UnknownKernel, NoDevice, SessionLost, NotFound:
		return codes.NotFound
	case OutOfMemory, Quota, Limit:
		return codes.ResourceExhausted
	case NotPresent, Overlap:
		return codes.FailedPrecondition
	case DeviceLost, TimeLimit, UserEvent:
		return codes.Aborted
	case Unsupported:
		return codes.Unimplemented
	case Unreachable:
		return codes.Unavailable
	case Unauthenticated:
		return codes.Unauthenticated
	case Permission:
		return codes.PermissionDenied
	case Canceled:
		return codes.Canceled
	case Driver:
		return codes.Internal
	default:
		return codes.Unknown
	}
}

type classified struct {
	class Class
	cause error
}

func (e *classified) Error() string { return e.cause.Error() }

// Unwrap lists the class first, so that ClassOf finds the outermost.
func (e *classified) Unwrap() []error {
	switch e.class {
	case TimeLimit:
		return []error{e.class, DeviceLost, e.cause}
	case Canceled:
		return []error{e.class, context.Canceled, e.cause}
	default:
		return []error{e.class, e.cause}
	}
}

// GRPCStatus lets a gRPC handler return the error as it is.
func (e *classified) GRPCStatus() *status.Status {
	detail := ToProto(e)
	plain := status.New(e.class.code(), detail.GetMessage())
	// The status travels in a header, where a long build log would not fit twice.
	if detailed, err := plain.WithDetails(&pb.Error{Class: detail.GetClass()}); err == nil {
		return detailed
	}
	return plain
}

// ClassOf returns the class of err, or Unknown.
func ClassOf(err error) Class {
	if class, ok := errors.AsType[Class](err); ok {
		return class
	}
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return Canceled
	}
	return Unknown
}

// ToProto converts an error for the wire; nil stays nil.
func ToProto(err error) *pb.Error {
	if err == nil {
		return nil
	}
	return &pb.Error{Class: pb.ErrorClass(ClassOf(err)), Message: strings.ToValidUTF8(err.Error(), "\uFFFD")}
}

// FromProto undoes ToProto.
func FromProto(e *pb.Error) error {
	if e == nil {
		return nil
	}
	return &classified{Class(e.GetClass()), errors.New(e.GetMessage())}
}

// FromStatus gives the error of a gRPC call its class; nil stays nil.
func FromStatus(err error) error {
	st, ok := status.FromError(err)
	if err == nil || !ok {
		return err
	}
	for _, detail := range st.Details() {
		if e, ok := detail.(*pb.Error); ok {
			return &classified{Class(e.GetClass()), errors.New(st.Message())}
		}
	}
	class := Unknown
	switch st.Code() {
	case codes.Unavailable:
		class = Unreachable
	case codes.Unauthenticated:
		class = Unauthenticated
	case codes.PermissionDenied:
		class = Permission
	case codes.ResourceExhausted:
		class = Limit
	case codes.Canceled:
		class = Canceled
	case codes.DeadlineExceeded:
		return context.DeadlineExceeded
	default:
	}
	return &classified{class, errors.New(st.Message())}
}
