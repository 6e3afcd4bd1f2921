package config

import (
	"fmt"
	"net"
	"strconv"
	"strings"
)

// Address is a place to listen at.
type Address struct {
	Network string // "tcp" or "unix"
	Name    string // HOST:PORT, or a path
}

func (a Address) String() string {
	if a.Network == "unix" {
		return "unix:" + a.Name
	}
	return a.Name
}

// ParseAddress reads HOST:PORT or unix:PATH.
func ParseAddress(text string) (Address, error) {
	if path, ok := strings.CutPrefix(text, "unix:"); ok {
		if path = strings.TrimPrefix(path, "//"); path == "" {
			return Address{}, fmt.Errorf("%q lacks the socket's path", text)
		}
		return Address{"unix", path}, nil
	}
	_, port, err := net.SplitHostPort(text)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return Address{}, fmt.Errorf("%q is not an address: write HOST:PORT, such as 127.0.0.1:7640, or unix:PATH", text)
	}
	return Address{"tcp", text}, nil
}
