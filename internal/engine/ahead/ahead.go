// Package ahead is how the OpenMP runtime asks the engine to send constructs ahead, as TOFROM_AHEAD says. Package
// client lies between the two, and its exported names are frozen. So these requests travel through client as values in
// the contexts of its calls.
//
// A call that is sent ahead returns before its outcome is known. That suits only a caller that ends the process when
// the call turns out to have failed.
package ahead

import (
	"context"
	"unsafe"
)

// Control is given to Dial by a program to which TOFROM_AHEAD applies.
type Control struct {
	// Enabled makes the engine send calls with a Permit ahead. If it is false, permits only let the profile estimate
	// what TOFROM_AHEAD would save.
	Enabled bool
	// Wait is filled in by Dial. It returns nil once all calls that have been sent ahead so far have succeeded. If one
	// has failed, this and every later call of Wait returns the earliest failure.
	Wait func() *Failure
}

// Permit lets one call return as soon as its inputs are captured, provided that it
// brings nothing back to the host.
type Permit struct {
	// Where is the construct's file and line, or the routine's name.
	Where string
	// Status, if set, is mapped memory that only Check reads. Copying it back to the host does not prevent the call
	// from being sent ahead.
	Status unsafe.Pointer
	// Check, if set, can fail a call that was sent ahead and has succeeded on the daemon.
	// It is called with the engine's lock held, so it must not call the client.
	Check func() error

	// Used is set by the time the call returns, if it was sent ahead.
	Used bool
}

// Failure is the error of a call that has already returned.
type Failure struct {
	Where string
	Err   error
}

type (
	controlKey struct{}
	permitKey  struct{}
	hintKey    struct{}
)

// WithControl returns a context for Dial.
func WithControl(ctx context.Context, c *Control) context.Context {
	return context.WithValue(ctx, controlKey{}, c)
}

// ControlOf returns the Control in a context, or nil.
func ControlOf(ctx context.Context) *Control {
	c, _ := ctx.Value(controlKey{}).(*Control)
	return c
}

// WithPermit returns a context that carries p, for one call. ctx must never end, since nothing watches it once the call
// has returned.
func WithPermit(ctx context.Context, p *Permit) context.Context {
	return context.WithValue(ctx, permitKey{}, p)
}

// PermitOf returns the Permit in a context, or nil.
func PermitOf(ctx context.Context) *Permit {
	p, _ := ctx.Value(permitKey{}).(*Permit)
	return p
}

// WithCrashHint returns a context for a launch that has a likely reason to crash its device.
// A crash also fails the calls that were sent ahead before the launch, and the earliest of
// them is the one reported. The engine adds the hint to that Failure.
func WithCrashHint(ctx context.Context, hint string) context.Context {
	return context.WithValue(ctx, hintKey{}, hint)
}

// CrashHintOf returns the hint in a context, or "".
func CrashHintOf(ctx context.Context) string {
	hint, _ := ctx.Value(hintKey{}).(string)
	return hint
}
