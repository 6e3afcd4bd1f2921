// Package buildoption names the build options that tofrom itself defines. The OpenMP runtime passes them in builds of a
// single source, and the client, the daemon and the worker read them.
package buildoption

const (
	// CachedOnly turns a build into a cache lookup: the build fails at once unless the tenant's cache already has the
	// program, built with the other options. Older daemons and workers refuse the option, which has the same effect as
	// a cache miss.
	CachedOnly = "-tofrom-cached-only"
	// Batch says that many of the program's kernels may never be launched. An older worker treats it as an unused
	// macro.
	Batch = "-DTF_BATCH"
)

// CutCachedOnly removes CachedOnly if it is the last of the options, and reports whether it was.
func CutCachedOnly(options []string) (others []string, found bool) {
	if last := len(options) - 1; last >= 0 && options[last] == CachedOnly {
		return options[:last], true
	}
	return options, false
}
