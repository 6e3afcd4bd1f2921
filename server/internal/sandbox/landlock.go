package sandbox

import (
	"os"
	"slices"

	"github.com/landlock-lsm/go-landlock/landlock"
	ll "github.com/landlock-lsm/go-landlock/landlock/syscall"
	"golang.org/x/sys/unix"
)

const (
	read    = ll.AccessFSReadFile | ll.AccessFSReadDir | ll.AccessFSExecute
	control = ll.AccessFSReadFile | ll.AccessFSReadDir | ll.AccessFSWriteFile | ll.AccessFSTruncate | ll.AccessFSIoctlDev
	own     = read | ll.AccessFSWriteFile | ll.AccessFSTruncate | ll.AccessFSRefer |
		ll.AccessFSMakeDir | ll.AccessFSMakeReg | ll.AccessFSRemoveDir | ll.AccessFSRemoveFile
)

// landlockLacks names the protections that a version of Landlock lacks and that seccomp does not make up for.
func landlockLacks(version int) []string {
	switch {
	case version < 2: // version 1 forbids moving a file between folders, which drivers' caches do
		return []string{"Landlock (Linux 5.19), which keeps workers from the daemon's files and memory and from other tenants'"}
	case version < 3:
		return []string{"Landlock's control of truncation (Linux 6.2), which keeps workers from emptying readable files that the daemon's user may write"}
	}
	return nil
}

func restrictFiles(p Policy, writable []string) (missing []string, err error) {
	version, err := ll.LandlockGetABIVersion()
	if err != nil || version < 2 {
		return landlockLacks(0), nil
	}
	devices := p.devices()
	rules := slices.Concat(
		allow(read, append(p.readable(), self)...),
		allow(read, pinned("maps", "status", "stat", "statm", "cmdline", "comm", "auxv", "limits", "cgroup", "fd")...),
		allow(ll.AccessFSReadDir, pinned("task")...),
		allow(control, devices...),
		allow(ll.AccessFSReadDir, listedFolders(devices)...),
		allow(own, writable...),
	)
	if slices.Contains(devices, "/dev/nvidiactl") { // NVIDIA's driver names its threads by writing here
		rules = append(rules, allow(ll.AccessFSReadDir|ll.AccessFSWriteFile|ll.AccessFSTruncate, pinned("task")...)...)
	}
	ruleset, flags, err := landlock.V9.BestEffort().NewRulesetFD(rules...)
	if err != nil {
		return nil, err
	}
	defer unix.Close(ruleset)
	return landlockLacks(version), ll.LandlockRestrictSelf(ruleset, flags)
}

func allow(access landlock.AccessFSSet, paths ...string) []landlock.Rule {
	const folderOnly = ll.AccessFSReadDir | ll.AccessFSRefer | ll.AccessFSMakeDir | ll.AccessFSMakeReg | ll.AccessFSRemoveDir | ll.AccessFSRemoveFile
	var rules []landlock.Rule
	for _, path := range paths {
		// A path may vanish before the rule is made, as a cache does while it is being cleared.
		if info, err := os.Stat(path); err == nil && info.IsDir() {
			rules = append(rules, landlock.PathAccess(access, path).IgnoreIfMissing())
		} else if err == nil {
			rules = append(rules, landlock.PathAccess(access&^folderOnly, path).IgnoreIfMissing())
		}
	}
	return rules
}

// pinned returns the paths of the named entries of /proc/self. Allowing all of /proc/self would also show the host's
// network connections. pinned keeps each entry open for ever, because a Landlock rule names an inode, and /proc makes a
// new inode once the old one has left the kernel's cache.
func pinned(names ...string) []string {
	var paths []string
	for _, name := range names {
		path := "/proc/self/" + name
		if _, err := unix.Open(path, unix.O_PATH, 0); err == nil {
			paths = append(paths, path)
		}
	}
	return paths
}
