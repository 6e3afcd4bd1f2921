package acceptance

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/bench"
)

const longestCopy = 256 << 20

// timeCopies times copies between a program's ordinary memory and the device, in one direction.
func (s *session) timeCopies(up bool) (_ *Timing, _ string, err error) {
	const wordBytes = 4
	limit := powerOfTwo(min(longestCopy, s.room()/2, int(s.info.MaxAllocation))) / wordBytes
	onDevice, err := client.Alloc[uint32](s.ctx, s.device, limit)
	if err != nil {
		return nil, "", err
	}
	defer func() { err = errors.Join(err, onDevice.Free(s.ctx)) }()
	words := make([]uint32, limit)
	n, err := grow(min(16<<10, limit), limit, s.allowance/50, func(n int) error { return s.conn.Memcpy(s.ctx, onDevice, words, n) })
	if err != nil {
		return nil, "", err
	}
	words = words[:n]
	pattern := func(i int) uint32 { return uint32(i+1) * 2654435761 }
	for i := range words {
		words[i] = pattern(i)
	}
	upload := func() error { return s.conn.Memcpy(s.ctx, onDevice, words, n) }
	download := func() error { return s.conn.Memcpy(s.ctx, words, onDevice, n) }
	ours, theirs := upload, (*bench.Pinned).Upload
	if !up {
		ours, theirs = download, (*bench.Pinned).Download
		if err := upload(); err != nil {
			return nil, "", err
		}
	}

	done := humanize.IBytes(uint64(wordBytes * n))
	contenders := []contender{{"tofrom", func() (time.Duration, error) { return timed(ours) }}}
	if native, err := s.startNative(wordBytes * n); err != nil {
		done += fmt.Sprintf("; no native copies beside it: %v", err)
	} else {
		defer native.Close()
		contenders = append(contenders, contender{"native pinned", func() (time.Duration, error) { return theirs(native) }})
	}
	t, err := s.compare(contenders, float64(wordBytes*n), "GB/s")
	if err != nil {
		return nil, "", err
	}
	clear(words)
	if err := cmp.Or(download(), expectEach("the words that went there and back", words, pattern)); err != nil {
		return nil, "", err
	}
	return t, done, nil
}

func (s *session) startNative(bytes int) (*bench.Pinned, error) {
	if !strings.HasPrefix(s.info.Server, "unix:") {
		return nil, errors.New("the daemon is not on a Unix socket of this machine")
	}
	return bench.StartPinned(s.ctx, s.options.Helper, s.info.Name, uint64(bytes))
}
