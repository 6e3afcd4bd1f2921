//go:build amd64 || arm64

package sandbox

import (
	"slices"

	"golang.org/x/sys/unix"
)

// callRules returns the part of the seccomp filter that decides on each system call. pid is the worker's own process
// id.
func callRules(pid uint32) filter {
	const (
		whole      = ^uint32(0)
		socketType = 0xF
		// A child in a namespace, or of another parent, would be out of the daemon's reach.
		escapes = unix.CLONE_NEWNS | unix.CLONE_NEWCGROUP | unix.CLONE_NEWUTS | unix.CLONE_NEWIPC |
			unix.CLONE_NEWUSER | unix.CLONE_NEWPID | unix.CLONE_NEWNET | unix.CLONE_PARENT
		// Requests to ioctl that name a process to signal, or change a file's attributes.
		fioSetOwn, fsSetXattr = 0x8901, 0x401C5820
	)
	list := func(values ...uint32) []uint32 { return values }
	allow, ignore, refuse := answer(allowed), answer(ignored), answer(refused)
	return slices.Concat(
		when(list(unix.SYS_IOCTL), byArgument(1, whole, list(fioSetOwn, unix.SIOCSPGRP, unix.TIOCSTI, unix.FS_IOC_SETFLAGS, fsSetXattr), refuse, allow)),
		when(list(unix.SYS_FCNTL), byArgument(1, whole, list(unix.F_SETOWN, unix.F_SETOWN_EX, unix.F_SETLEASE), refuse, allow)),
		when(list(unix.SYS_CLONE), byArgument(0, escapes, list(0), allow, refuse)),
		when(list(unix.SYS_PRCTL), byArgument(0, whole, list(unix.PR_SET_PDEATHSIG, unix.PR_SET_PTRACER), refuse, allow)),
		when(list(unix.SYS_KILL, unix.SYS_TGKILL, unix.SYS_RT_TGSIGQUEUEINFO), byArgument(0, whole, list(pid), allow, refuse)),
		when(list(unix.SYS_PRLIMIT64), byArgument(0, whole, list(0), allow, refuse)),
		// The filter cannot tell the id of one of the worker's threads from another process's, so only 0 takes effect.
		when(list(unix.SYS_SCHED_SETAFFINITY), byArgument(0, whole, list(0), allow, ignore)),
		// NVIDIA's driver insists on a listening socket. connect and accept are not allowed, so the socket can reach
		// nothing.
		when(list(unix.SYS_SOCKET, unix.SYS_SOCKETPAIR), byArgument(0, whole, list(unix.AF_UNIX),
			byArgument(1, socketType, list(unix.SOCK_STREAM, unix.SOCK_SEQPACKET), allow, refuse), refuse)),
		when(slices.Concat(harmless, harmlessHere), allow),
		when(slices.Concat(needless, needlessHere), ignore),
	)
}

// needless lists the calls that return success without doing anything. They could change files in ways that Landlock
// does not control, or slow other processes. Drivers do not need their effect, but some give up if the calls fail.
var needless = []uint32{
	unix.SYS_FCHMOD, unix.SYS_FCHMODAT, unix.SYS_UTIMENSAT, unix.SYS_SETPRIORITY, unix.SYS_SCHED_SETSCHEDULER,
	unix.SYS_SCHED_SETPARAM,
}

// harmless calls touch only the process itself, its children, and files that Landlock lets it open.
var harmless = []uint32{
	// Descriptors.
	unix.SYS_READ, unix.SYS_WRITE, unix.SYS_READV, unix.SYS_WRITEV, unix.SYS_PREAD64, unix.SYS_PWRITE64, unix.SYS_PREADV,
	unix.SYS_PWRITEV, unix.SYS_PREADV2, unix.SYS_PWRITEV2, unix.SYS_LSEEK, unix.SYS_CLOSE, unix.SYS_CLOSE_RANGE, unix.SYS_DUP,
	unix.SYS_DUP3, unix.SYS_PIPE2, unix.SYS_SENDFILE, unix.SYS_COPY_FILE_RANGE, unix.SYS_PPOLL, unix.SYS_PSELECT6,
	unix.SYS_EPOLL_CREATE1, unix.SYS_EPOLL_CTL, unix.SYS_EPOLL_PWAIT, unix.SYS_EPOLL_PWAIT2, unix.SYS_EVENTFD2,
	unix.SYS_TIMERFD_CREATE, unix.SYS_TIMERFD_SETTIME, unix.SYS_TIMERFD_GETTIME, unix.SYS_BIND, unix.SYS_LISTEN,
	unix.SYS_SHUTDOWN, unix.SYS_GETSOCKNAME, unix.SYS_GETSOCKOPT, unix.SYS_SETSOCKOPT, unix.SYS_SENDTO, unix.SYS_RECVFROM,
	unix.SYS_SENDMSG, unix.SYS_RECVMSG,
	// Files.
	unix.SYS_OPENAT, unix.SYS_FSTAT, unix.SYS_NEWFSTATAT, unix.SYS_STATX, unix.SYS_STATFS, unix.SYS_FSTATFS,
	unix.SYS_FACCESSAT, unix.SYS_FACCESSAT2, unix.SYS_READLINKAT, unix.SYS_GETDENTS64, unix.SYS_GETCWD, unix.SYS_CHDIR,
	unix.SYS_FCHDIR, unix.SYS_MKDIRAT, unix.SYS_UNLINKAT, unix.SYS_RENAMEAT, unix.SYS_RENAMEAT2, unix.SYS_LINKAT,
	unix.SYS_SYMLINKAT, unix.SYS_FTRUNCATE, unix.SYS_FALLOCATE, unix.SYS_FADVISE64, unix.SYS_FLOCK, unix.SYS_FSYNC,
	unix.SYS_FDATASYNC, unix.SYS_UMASK,
	// Memory.
	unix.SYS_BRK, unix.SYS_MMAP, unix.SYS_MUNMAP, unix.SYS_MREMAP, unix.SYS_MPROTECT, unix.SYS_MADVISE, unix.SYS_MSYNC,
	unix.SYS_MINCORE, unix.SYS_MLOCK, unix.SYS_MLOCK2, unix.SYS_MUNLOCK, unix.SYS_MEMFD_CREATE, unix.SYS_MEMBARRIER,
	unix.SYS_MBIND, unix.SYS_GET_MEMPOLICY, unix.SYS_SET_MEMPOLICY,
	// Threads and children. setsid and setpgid are not allowed, so all of them stay in the group that the daemon kills.
	unix.SYS_FUTEX, unix.SYS_SET_ROBUST_LIST, unix.SYS_SET_TID_ADDRESS, unix.SYS_RSEQ, unix.SYS_SCHED_YIELD, unix.SYS_EXECVE,
	unix.SYS_WAIT4, unix.SYS_WAITID, unix.SYS_EXIT, unix.SYS_EXIT_GROUP,
	// Signals and time.
	unix.SYS_RT_SIGACTION, unix.SYS_RT_SIGPROCMASK, unix.SYS_RT_SIGRETURN, unix.SYS_RT_SIGPENDING, unix.SYS_RT_SIGSUSPEND,
	unix.SYS_RT_SIGTIMEDWAIT, unix.SYS_SIGALTSTACK, unix.SYS_RESTART_SYSCALL, unix.SYS_CLOCK_GETTIME, unix.SYS_CLOCK_GETRES,
	unix.SYS_CLOCK_NANOSLEEP, unix.SYS_NANOSLEEP, unix.SYS_GETTIMEOFDAY, unix.SYS_TIMES, unix.SYS_GETITIMER,
	unix.SYS_SETITIMER, unix.SYS_TIMER_CREATE, unix.SYS_TIMER_SETTIME, unix.SYS_TIMER_GETTIME, unix.SYS_TIMER_DELETE,
	// Queries.
	unix.SYS_GETPID, unix.SYS_GETPPID, unix.SYS_GETTID, unix.SYS_GETUID, unix.SYS_GETEUID, unix.SYS_GETGID, unix.SYS_GETEGID,
	unix.SYS_GETRESUID, unix.SYS_GETRESGID, unix.SYS_GETGROUPS, unix.SYS_GETRLIMIT, unix.SYS_SETRLIMIT, unix.SYS_GETRUSAGE,
	unix.SYS_GETPRIORITY, unix.SYS_GETCPU, unix.SYS_GETRANDOM, unix.SYS_UNAME, unix.SYS_SYSINFO, unix.SYS_SCHED_GETAFFINITY,
	unix.SYS_SCHED_GETPARAM, unix.SYS_SCHED_GETSCHEDULER, unix.SYS_SCHED_GET_PRIORITY_MIN, unix.SYS_SCHED_GET_PRIORITY_MAX,
}
