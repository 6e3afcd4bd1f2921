package daemons

import (
	"os"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/tofrom-dev/tofrom/internal/linkcache"
	"github.com/tofrom-dev/tofrom/internal/units"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

const defaultCacheSize = 256 << 20

// readCacheSize returns the bytes that TOFROM_LINK_CACHE lets the cache of each daemon's link take.
func readCacheSize() (uint64, error) {
	text := strings.TrimSpace(os.Getenv("TOFROM_LINK_CACHE"))
	if text == "" {
		return defaultCacheSize, nil
	}
	size, err := units.ParseSize(text)
	switch {
	case err != nil:
		return 0, fault.Invalid.Errorf("TOFROM_LINK_CACHE: %w", err)
	case size > linkcache.MaxSize:
		return 0, fault.Invalid.Errorf("TOFROM_LINK_CACHE is %q; the most is %s", text, humanize.IBytes(linkcache.MaxSize))
	}
	return size, nil
}
