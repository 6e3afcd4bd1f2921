// Package client offloads work to the OpenCL devices of tofrom daemons, with OpenMP's semantics.
//
//	conn, err := client.Dial(ctx)
//	dev := conn.DefaultDevice()
//	saxpy, err := dev.Kernel(ctx, source, "saxpy")
//	err = dev.Target(ctx, saxpy.Over(len(y)), float32(2), client.To(x), client.ToFrom(y))
//
// # Data
//
// A slice is an array section. [To], [From], [ToFrom] and [Storage] map a slice to a device: for one target region, for
// the body of [Device.TargetData], or from [Device.EnterData] to [Device.ExitData]. Mapped data is called present, and
// so is any part of it. Data that is present is not copied again. [Alloc] returns device memory that has no counterpart
// on the host, and [Conn.Memcpy] copies to and from such memory. Types that hold pointers need a [Mapper].
//
// # Tasks
//
// Each construct has a Nowait form, which submits a deferred task and returns its [Event]. All errors, even a bad
// argument, are reported through that Event. Dependences such as [In] and [Out], a [Stream] and [After] order tasks, on
// any devices and on the host. When a task fails, the tasks that wait for it fail with the same error. Dependent tasks
// that are submitted later fail too, until [Conn.Taskwait] has reported the failure. Likewise, later tasks of the same
// stream fail until [Stream.Wait] has reported it.
//
// # Contexts
//
// Cancelling the context of a call cancels its task, even a deferred task. Once the context is cancelled and the call
// or a wait has returned, the task touches no host memory. A kernel that has started keeps running, since no driver can
// stop a kernel. The Go function of a host task or of a [Fallback] keeps running too, and a cancelled wait may return
// before that function does.
//
// Everything here is safe for concurrent use.
package client
