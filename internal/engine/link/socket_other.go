//go:build !linux

package link

import "net"

// The daemon runs on Linux, so elsewhere a Unix socket is only ever a tunnel.
const canShareMemory = false

func (*localSocket) watch(conn net.Conn) net.Conn { return conn }

func (*localSocket) mapShared(int) ([]byte, error) { return nil, errNoDescriptor }

func (*localSocket) release([]byte) {}
