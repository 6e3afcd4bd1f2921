package omp

// Flang's line table attributes the lines of an included file to the main source, and omits the procedures that begin
// in an included file. So this file finds a construct from the name of its kernel, which contains the inode of the
// construct's file and the line number in that file.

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

// kernelPlaces returns a function that maps the name of a Fortran kernel to the position of its construct. The
// position's File is "" if the file is not known.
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

// inodeOf returns a file's inode number as a kernel's name spells it (the low 32 bits in hexadecimal), or "" on error.
func inodeOf(path string) string {
	info, err := os.Stat(path)
	if err != nil {
		return ""
	}
	return strconv.FormatUint(info.Sys().(*syscall.Stat_t).Ino&0xffffffff, 16)
}

// nameIncludedFiles corrects the file name in the position of each region that lies in an included file.
func (u *unit) nameIncludedFiles(device *raise.Result, placeOf func(kernel string) source.Position) {
	for i, region := range device.Regions {
		if at := placeOf(device.Kernels[i]); at.File != "" && (at.File != u.path || region.At.File == "") {
			region.At.File, region.Body[0].At.File = at.File, at.File
		}
	}
}

// isConcurrentLoop reports whether the construct at a position is a do concurrent loop, which is the only construct
// that begins on a line without an OpenMP directive.
func isConcurrentLoop(at source.Position) bool {
	text, _ := os.ReadFile(at.File) // an unreadable file has no lines, so the result is false
	lines := strings.Split(strings.ToLower(string(text)), "\n")
	return at.Line >= 1 && at.Line <= len(lines) && !strings.Contains(lines[at.Line-1], "$omp")
}
