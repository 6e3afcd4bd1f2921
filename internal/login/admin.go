package login

import (
	"crypto/sha256"
	"fmt"
	"os"
)

// AdminSocketFolder returns the folder in which a daemon started by this user creates an admin socket, if the daemon
// has no other socket. The folder is in /tmp because its path must be short, local to this machine, writable in a
// container, and the same in every shell. Its name includes a hash of [Path], so each home directory has its own
// folder, just as it has its own saved logins.
func AdminSocketFolder() string {
	home := sha256.Sum256([]byte(Path()))
	return fmt.Sprintf("/tmp/tofrom-admin-%d-%x", os.Geteuid(), home[:4])
}
