// Package scheduler decides what runs when, without any I/O.
//
// A [Graph] orders tasks by OpenMP's dependences; the client and the daemon
// each keep one. A [Share] divides a device's time among tenants.
//
// The package serves tofrom's client and daemon; programs that offload work
// need only package client.
package scheduler
