package sandbox

// Policy says what a worker may reach. The zero Policy allows what the common drivers need.
type Policy struct {
	Readable []string // more files and folders to read and execute, such as a driver's own
	Devices  []string // device nodes, or folders of them, to read, write and control; nil is the usual GPUs'
	Hidden   []string // secret files and folders that stay closed even inside a readable folder
	Memory   uint64   // bytes of host memory beyond the buffers; 0 is 4 GiB
}
