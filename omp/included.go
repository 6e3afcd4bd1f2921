package omp

// Flang's line table takes an included file for part of the source, and leaves out the procedures that begin in one.
// But the name of a kernel holds the inode of the file that has its construct, and the line there.

import (
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"github.com/tofrom-dev/tofrom/omp/internal/llvmfront/raise"
	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

var kernelPlace = regexp.MustCompile(`^__omp_offloading_[0-9a-f]+_([0-9a-f]+)_.*_l(\d+)(?:_\d+)?$`)

// kernelPlaces returns a function that finds the construct of a Fortran kernel. Its file is "" if that is not known.
func (u *unit) kernelPlaces() func(kernel string) source.Position {
	included := sync.OnceValue(func() map[string]string {
		files, latest := map[string]string{}, ""
		for at := range numberedLines(u.path, u.preprocessed()) {
			if at.File != latest {
				files[inodeOf(at.File)], latest = at.File, at.File
			}
		}
		return files
	})
	own := inodeOf(u.path)
	return func(kernel string) source.Position {
		match := kernelPlace.FindStringSubmatch(kernel)
		switch {
		case match == nil:
			return source.Position{}
		case match[1] == own:
			return position(u.path, match[2])
		}
		return position(included()[match[1]], match[2])
	}
}

// inodeOf returns a file's inode as the name of a kernel has it, or "".
func inodeOf(path string) string {
	info, err := os.Stat(path)
	if err != nil {
		return ""
	}
	return strconv.FormatUint(info.Sys().(*syscall.Stat_t).Ino&0xffffffff, 16)
}

// nameIncludedFiles gives each region that lies in an included file the name of that.
func (u *unit) nameIncludedFiles(device *raise.Result, placeOf func(kernel string) source.Position) {
	for i, region := range device.Regions {
		if at := placeOf(device.Kernels[i]); at.File != "" && (at.File != u.path || region.At.File == "") {
			region.At.File, region.Body[0].At.File = at.File, at.File
		}
	}
}

// isConcurrentLoop reports whether a construct begins on a line without a directive, as only do concurrent does.
func isConcurrentLoop(at source.Position) bool {
	text, _ := os.ReadFile(at.File) // without the file, no line is known
	lines := strings.Split(strings.ToLower(string(text)), "\n")
	return at.Line >= 1 && at.Line <= len(lines) && !strings.Contains(lines[at.Line-1], "$omp")
}
