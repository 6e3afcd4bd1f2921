package wire

import (
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// These constants are what client and daemon agree on for a daemon's upgrade.
const (
	// UpgradeTrailer is set on a Connect stream that the daemon ends in order to hand over.
	UpgradeTrailer = "tofrom-upgrade"
	// UpgradeGrace is the least time that a client then has to resume.
	UpgradeGrace = 30 * time.Second
)

// ErrUpgrading ends the streams of a daemon that is handing over, and refuses its new calls. It has
// no class, so that every client takes it for a broken connection and resumes. A refused call
// gets no trailer, so clients know it by its code and text.
var ErrUpgrading = status.Error(codes.Unavailable, "the daemon is being upgraded")
