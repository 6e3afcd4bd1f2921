// Package tofromv1 is the generated Go code of the protocol tofrom.v1.
//
// [OffloadServiceClient] runs target regions on a daemon's devices,
// [MemoryServiceClient] adds named buffers and images, and [AdminServiceClient]
// shows and steers the daemon. Package fault gives their errors a class.
// Programs that offload work need only package client.
package tofromv1
