package integration

import (
	"os"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/server"
)

func TestMain(m *testing.M) {
	switch strings.Join(os.Args[1:], " ") {
	case "worker": // of the daemon that FuzzRequests embeds
		os.Exit(server.RunWorker())
	case "doomed-client":
		runDoomedClient()
	default:
		testbed.Main(m)
	}
}
