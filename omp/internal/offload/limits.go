package offload

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
)

// limits holds the limits that environment variables set for one device's launches. A field is 0 if its variable is
// unset.
type limits struct{ teams, threads, stackBytes int64 }

func readLimits(device int) (l limits, err error) {
	read := func(name string, parse func(string) (int64, error), want string) int64 {
		for _, suffix := range []string{"_DEV_" + strconv.Itoa(device), "_DEV", "_ALL", ""} {
			text := strings.TrimSpace(os.Getenv(name + suffix))
			if text == "" {
				continue
			}
			n, bad := parse(text)
			if bad != nil || n < 1 {
				err = errors.Join(err, fmt.Errorf("%s%s is %q; it must be %s", name, suffix, text, want))
			}
			return n
		}
		return 0
	}
	l.teams = read("OMP_NUM_TEAMS", parseCount, "a positive number")
	l.threads = read("OMP_TEAMS_THREAD_LIMIT", parseCount, "a positive number")
	l.stackBytes = read("OMP_STACKSIZE", parseSize, "a size such as 512K")
	return l, err
}

func parseCount(text string) (int64, error) { return strconv.ParseInt(text, 10, 32) }

// maxStackBytes is the most that OMP_STACKSIZE gives, as a frame holds the distance to its caller's in 32 bits.
const maxStackBytes = 2 << 30

// parseSize counts in KiB unless the text ends in B, K, M or G.
func parseSize(text string) (int64, error) {
	shift := 10
	if unit := strings.Index("BKMG", strings.ToUpper(text[len(text)-1:])); unit >= 0 {
		text, shift = strings.TrimSpace(text[:len(text)-1]), 10*unit
	}
	n, err := parseCount(text)
	return min(n<<shift, maxStackBytes), err
}
