// Package devicemem holds OpenMP's rules for device memory, without any I/O.
//
// A [Table] records which ranges of host memory have storage on one device. [Table.Plan] works out what a construct
// must allocate and copy, and changes nothing; the plan's effects reach the table only when it ends in success. The
// daemon keeps the real table and the client a mirror. The two agree because both run this code, and because a plan
// that would change a block never runs at the same time as another plan that names the block. The order in which
// concurrent plans end therefore does not matter.
//
// A [Layout] is a strided set of bytes, from an array section or a rectangle.
//
// Nothing here is safe for concurrent use. The package serves tofrom's client and daemon; programs that offload work
// need only package client.
package devicemem
