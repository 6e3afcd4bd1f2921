package worker

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tofrom-dev/tofrom/server/internal/worker/kernelsource"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

const (
	imageVersion = 2
	cacheLimit   = 1 << 30
	blockSize    = 4096 // the least that a file counts for, since even an empty one takes room
)

// image is a cache entry for a built program, and has nothing to do with OpenCL images. It holds everything that a
// build produces. On disk it is one line of JSON followed by the binary. For a program that was only checked, it holds
// just the log.
type image struct {
	Version  int
	Kernels  []workerapi.Kernel
	Entries  additions
	Log      string
	Checksum uint32 // of binary
	binary   []byte // in the driver's format; empty if the program must be compiled from source again
}

// cache keeps built programs in a tenant's folder, which the tenant's workers and their drivers share.
// The cache only saves time, so any failure in it counts as a miss.
type cache struct {
	folder string // empty if there is none
}

// path returns where the image of b's program is kept. It returns "" for a program that must not
// be cached, because it depends on files that may change.
func (c cache) path(b *builder) string {
	if c.folder == "" || slices.ContainsFunc(b.units, (*kernelsource.Source).MayInclude) {
		return ""
	}
	// The environment is part of the key, because drivers take options for their compilers from it.
	settings := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "TOFROM_") || strings.HasPrefix(v, "PATH=") })
	slices.Sort(settings)
	// This executable is part of the key too, because another build of tofrom may describe kernels or generate code
	// differently.
	if self, err := os.Stat("/proc/self/exe"); err == nil {
		settings = append(settings, fmt.Sprint(self.Size(), self.ModTime().UnixNano()))
	}
	info, key := &b.device.info, sha256.New()
	fmt.Fprintf(key, "%q %q %q %v\n", []string{info.Platform, info.Name, info.Version, info.DriverVersion}, settings, b.linkOptions,
		[]bool{b.device.hasSVM(), b.device.sharesMemory(), b.checkOnly, b.opaquePointers, b.wholeLog})
	for _, unit := range b.units {
		fmt.Fprintf(key, "%q %d\n%s", unit.Options(""), len(unit.Text("")), unit.Text(""))
	}
	return filepath.Join(c.folder, "programs", hex.EncodeToString(key.Sum(nil)))
}

func loadImage(path string) (*image, bool) {
	data, err := os.ReadFile(path)
	header, binary, _ := bytes.Cut(data, []byte("\n"))
	img := &image{binary: binary}
	return img, err == nil && json.Unmarshal(header, img) == nil && img.Version == imageVersion && img.Checksum == crc32.ChecksumIEEE(binary)
}

func (img *image) store(path string) error {
	img.Version, img.Checksum = imageVersion, crc32.ChecksumIEEE(img.binary)
	header, err := json.Marshal(img)
	if err = errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o700)); err != nil {
		return err
	}
	file, err := os.CreateTemp(filepath.Dir(path), "new")
	if err != nil {
		return err
	}
	_, err = file.Write(slices.Concat(header, []byte("\n"), img.binary))
	if err = errors.Join(err, file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		_ = os.Remove(file.Name())
	}
	return err
}

// trim shrinks a cache that has outgrown limit to half of limit. It removes the oldest files first,
// including those that drivers wrote.
func (c cache) trim(limit int64) {
	type file struct {
		path          string
		size, written int64
	}
	var files []file
	var total int64
	_ = filepath.WalkDir(c.folder, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			if info, err := entry.Info(); err == nil {
				files = append(files, file{path, max(info.Size(), blockSize), info.ModTime().UnixNano()})
				total += files[len(files)-1].size
			}
		}
		return nil
	})
	if total <= limit {
		return
	}
	slices.SortFunc(files, func(a, b file) int { return cmp.Compare(a.written, b.written) })
	for ; total > limit/2; total, files = total-files[0].size, files[1:] {
		// Removing a folder succeeds only if it is empty, so each goes when its last file does.
		for path := files[0].path; path != c.folder && os.Remove(path) == nil; {
			path = filepath.Dir(path)
		}
	}
}
