package identity

import (
	"context"
	"net"
	"os"

	"golang.org/x/sys/unix"
)

// PassFile queues a file descriptor to be sent to a caller on a Unix socket, no later than with the RPC's next message.
// It reports whether the file was queued. A connection gets one file at most, since the kernel charges the daemon for
// descriptors that nobody has received.
func PassFile(ctx context.Context, file *os.File) bool {
	c := connectionOf(ctx)
	if c == nil || !c.proof.hasUser || c.passed.Swap(true) {
		return false
	}
	c.outgoing.Store(file)
	return true
}

func (c *connection) Write(data []byte) (int, error) {
	socket, local := c.Conn.(*net.UnixConn)
	if !local || c.outgoing.Load() == nil {
		return c.stream.Write(data)
	}
	// If the file has been closed or cannot be sent, the client does without it.
	written := 0
	if raw, err := c.outgoing.Swap(nil).SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			written, _, _ = socket.WriteMsgUnix(data, unix.UnixRights(int(fd)), nil)
		})
	}
	written = max(written, 0)
	rest, err := c.Conn.Write(data[written:])
	return written + rest, err
}
