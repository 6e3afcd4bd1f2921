// Package client offloads work to the OpenCL devices of tofrom daemons, with
// OpenMP's semantics.
//
//	conn, err := client.Dial(ctx)
//	dev := conn.DefaultDevice()
//	saxpy, err := dev.Kernel(ctx, source, "saxpy")
//	err = dev.Target(ctx, saxpy.Over(len(y)), float32(2), client.To(x), client.ToFrom(y))
//
// # Data
//
// A slice is an array section. [To], [From], [ToFrom] and [Storage] map one for
// a region, for [Device.TargetData], or from [Device.EnterData] to
// [Device.ExitData]. Data that is present is not copied again, and any part of it
// is present too. [Alloc] gives device memory that mirrors nothing, and
// [Conn.Memcpy] copies to and from it. Types that hold pointers need a [Mapper].
//
// # Tasks
//
// Each construct has a Nowait form that returns an [Event] and reports even a
// bad argument through it. Dependences such as [In] and [Out], a [Stream] and
// [After] order tasks, on any devices and on the host. When a task fails, those
// that wait for it fail with its error. So do later dependents until
// [Conn.Taskwait] has reported it, and later tasks of its stream until
// [Stream.Wait] has.
//
// # Contexts
//
// The context of a call governs its task, a deferred one too. Once it is
// cancelled and the call or a wait has returned, the task touches no host
// memory. A kernel that has started runs on, since no driver can stop one. So does
// the function of a host task or a [Fallback], which a cancelled wait does not outlast.
//
// Everything here is safe for concurrent use.
package client
