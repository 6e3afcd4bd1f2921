// Package buildoption names tofrom's own options of a build. The OpenMP runtime gives them with a single source, and
// the client, the daemon and the worker read them.
package buildoption

const (
	// CachedOnly makes a build fail at once unless the tenant's cache has the program as it is without this option.
	// Older daemons and workers refuse the option, which comes to the same as an empty cache.
	CachedOnly = "-tofrom-cached-only"
	// Batch says that many of the program's kernels may never be launched. To an older worker it is an unused macro.
	Batch = "-DTF_BATCH"
)

// CutCachedOnly returns the options without CachedOnly, and whether that was the last of them.
func CutCachedOnly(options []string) (others []string, found bool) {
	if last := len(options) - 1; last >= 0 && options[last] == CachedOnly {
		return options[:last], true
	}
	return options, false
}
