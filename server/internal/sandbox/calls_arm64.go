package sandbox

import "golang.org/x/sys/unix"

const architecture = unix.AUDIT_ARCH_AARCH64

// Arm has no older forms of calls.
var needlessHere, harmlessHere []uint32
