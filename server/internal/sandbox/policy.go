// Package sandbox confines a worker process, which runs tenants' kernels as native code.
package sandbox

// Policy widens what a worker may reach. The zero Policy allows what the common drivers need.
type Policy struct {
	Readable []string // more files and folders to read and execute, such as a driver's own
	Devices  []string // more device nodes, or folders of them, to read, write and control
}
