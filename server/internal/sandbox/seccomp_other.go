//go:build !amd64 && !arm64

package sandbox

import "errors"

func restrictCalls() error { return errors.ErrUnsupported }
