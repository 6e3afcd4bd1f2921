package server_test

import (
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func TestMain(m *testing.M) { testbed.Main(m) }
