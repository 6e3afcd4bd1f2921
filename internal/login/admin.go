package login

import (
	"crypto/sha256"
	"fmt"
	"os"
)

// AdminSocketFolder returns where the daemons that this user starts put a socket for their admin, if
// they have no other. It is in /tmp because the path must be short, on this machine, writable in a
// container, and the same in every shell. Like the saved logins, it is another folder under another home.
func AdminSocketFolder() string {
	home := sha256.Sum256([]byte(Path()))
	return fmt.Sprintf("/tmp/tofrom-admin-%d-%x", os.Geteuid(), home[:4])
}
