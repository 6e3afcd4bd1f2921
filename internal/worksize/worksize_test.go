package worksize

import (
	"strings"
	"testing"
)

type sizes = []uint64

var (
	free     = Limits{MaxGroup: 64, MaxItems: [3]uint64{64, 32, 4}}
	required = Limits{MaxGroup: 64, MaxItems: [3]uint64{64, 32, 4}, Required: [3]uint64{4, 2, 1}}
)

func TestSizesThatRun(t *testing.T) {
	for _, c := range []struct {
		global, local, offset sizes
		limits                Limits
		want                  Range
		items                 uint64
	}{
		{sizes{7}, nil, nil, free, Range{Dimensions: 1, Global: [3]uint64{7}}, 7},
		{sizes{0, 8}, sizes{2, 2}, nil, free, Range{Dimensions: 2, Global: [3]uint64{0, 8}, Local: [3]uint64{2, 2}}, 0},
		{sizes{4, 4, 4}, sizes{4, 4, 4}, sizes{1, 2, 3}, free, Range{3, [3]uint64{1, 2, 3}, [3]uint64{4, 4, 4}, [3]uint64{4, 4, 4}}, 64},
		{sizes{8, 2}, nil, nil, required, Range{Dimensions: 2, Global: [3]uint64{8, 2}, Local: [3]uint64{4, 2}}, 16},
	} {
		if got, err := New(c.global, c.local, c.offset, c.limits); err != nil || got != c.want || got.Items() != c.items {
			t.Errorf("%v in groups of %v gave %+v, %v; want %+v", c.global, c.local, got, err, c.want)
		}
	}
}

func TestSizesThatAreRefused(t *testing.T) {
	for _, c := range []struct {
		global, local, offset sizes
		limits                Limits
		want                  string
	}{
		{nil, nil, nil, free, "0 dimensions"},
		{sizes{1, 1, 1, 1}, nil, nil, free, "4 dimensions"},
		{sizes{4, 4}, sizes{2}, nil, free, "local size has 1 dimensions"},
		{sizes{4, 4}, nil, sizes{2}, free, "offset has 1 dimensions"},
		{sizes{1 << 32, 1 << 32}, nil, nil, free, "overflows"},
		{sizes{2}, nil, sizes{1<<64 - 2}, free, "does not fit"},
		{sizes{6}, sizes{4}, nil, free, "[4] does not divide the global size [6]"},
		{sizes{6}, sizes{0}, nil, free, "does not divide"},
		{sizes{1, 1, 8}, sizes{1, 1, 8}, nil, free, "at most [64 32 4]"},
		{sizes{16, 8}, sizes{16, 8}, nil, free, "at most 64 work-items"},
		{sizes{8, 2}, sizes{2, 2}, nil, required, "requires the local size [4 2 1], not [2 2]"},
		{sizes{8}, nil, nil, required, "requires"},
		{sizes{6, 2}, nil, nil, required, "does not divide"},
	} {
		if _, err := New(c.global, c.local, c.offset, c.limits); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%v in groups of %v from %v gave %v; want %q", c.global, c.local, c.offset, err, c.want)
		}
	}
}
