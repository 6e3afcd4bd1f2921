package worker

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

func TestCache(t *testing.T) {
	const source = "#warning mind\ntypedef int number; kernel void k(global number *x) { *x = N; }"
	for _, d := range drivers() {
		t.Run(d.name, func(t *testing.T) {
			o := d.options(t)
			o.CacheDir = t.TempDir()
			run := func(s *session, n int32, cached bool) built {
				t.Helper()
				p, x := s.build(source, fmt.Sprintf("-DN=%d", n)), s.allocate(8)
				s.do(p.launch("k", 1, at(x, 1)))
				s.expectInts(x, 0, n)
				if p.Cached != cached || d.Has(testbed.Warnings) && !strings.Contains(p.Message, "<source>:1:") {
					t.Errorf("cached %t, want %t; warnings %q", p.Cached, cached, p.Message)
				}
				return p
			}
			first := start(t, o)
			want := run(first, 1, false).Kernels
			images, err := filepath.Glob(filepath.Join(o.CacheDir, "programs", "*"))
			must(t, err)
			if got := run(start(t, o), 1, true).Kernels; !reflect.DeepEqual(got, want) || len(images) != 1 {
				t.Fatalf("kernels %+v from the images %q, want %+v", got, images, want)
			}
			run(first, 2, false)

			data, err := os.ReadFile(images[0])
			must(t, err)
			must(t, os.WriteFile(images[0], data[:len(data)-9], 0o600))
			run(first, 1, false)
			run(first, 1, true)
		})
	}
}

func TestSourceThatIncludesIsNotCached(t *testing.T) {
	for source, want := range map[string]bool{`#include "a.h"`: false, "# /* */ include <a>": false, "// includes nothing": true, "// #include <a>": true} {
		b, err := newBuilder(&device{}, &workerapi.Command{Source: source})
		must(t, err)
		if path := (cache{"/c"}).path(b); (path != "") != want {
			t.Errorf("%q belongs at %q", source, path)
		}
	}
}

func TestTrimRemovesTheOldest(t *testing.T) {
	c := cache{t.TempDir()}
	for i := range 5 {
		path := filepath.Join(c.folder, fmt.Sprint(i), "file")
		must(t, os.Mkdir(filepath.Dir(path), 0o700))
		must(t, os.WriteFile(path, nil, 0o600))
		must(t, os.Chtimes(path, time.Time{}, time.Unix(int64(100-i), 0)))
	}
	for _, step := range []struct{ limit, left int }{{5, 5}, {4, 2}} {
		c.trim(int64(step.limit) * blockSize)
		entries, err := os.ReadDir(c.folder)
		if err != nil || len(entries) != step.left || entries[1].Name() != "1" {
			t.Errorf("under a limit of %d blocks, %v are left; error %v", step.limit, entries, err)
		}
	}
}
