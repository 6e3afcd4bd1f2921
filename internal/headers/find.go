package headers

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// finder finds headers, and reads each of them once.
type finder struct {
	Config
	given map[string]*givenHeader // by cleaned name
	files []*file
}

type givenHeader struct {
	Header
	file *file // nil until it is first included
}

// A place is where a header was found: in a file or among the given ones.
type place struct {
	path  string
	info  fs.FileInfo
	given *givenHeader
	next  int // where #include_next resumes: 0 is Given, and 1 is the first of Folders
}

// A search is an #include, or an #include_next, in the file that was found at from.
type search struct {
	from place
	next bool
}

func newFinder(config Config) *finder {
	f := &finder{Config: config, given: map[string]*givenHeader{}}
	for _, header := range slices.Backward(config.Given) {
		f.given[filepath.Clean(localName(header.Name))] = &givenHeader{Header: header}
	}
	// Compilers drop a folder that is named twice. Otherwise #include_next would find the same file again.
	var seen []fs.FileInfo
	f.Folders = slices.DeleteFunc(slices.Clone(f.Folders), func(dir string) bool {
		info, err := os.Stat(join(dir, "."))
		repeated := err == nil && slices.ContainsFunc(seen, func(other fs.FileInfo) bool { return os.SameFile(info, other) })
		seen = append(seen, info)
		return repeated
	})
	return f
}

// localName converts the backslashes in a header name from a source that was written on Windows.
func localName(name string) string { return filepath.FromSlash(strings.ReplaceAll(name, `\`, "/")) }

// find locates a header, given with its quotes or brackets.
func (f *finder) find(header string, s search) (place, error) {
	name := localName(header[1 : len(header)-1])
	if filepath.IsAbs(name) {
		if found, ok := f.amongGiven(name); ok {
			return found, nil
		}
		if found, ok := onDisk(name); ok {
			return found, nil
		}
		return place{}, errors.New("not found")
	}
	// In a file that was not found by a search of the folders, #include_next is a plain #include.
	from, start := s.from, 0
	if s.next {
		start = from.next
	}
	var searched []string
	if header[0] == '"' && from.path != Unnamed && start == 0 {
		dir, _ := filepath.Split(from.path)
		look := f.amongGiven
		if from.given == nil {
			look, searched = onDisk, []string{filepath.Clean(dir)}
		}
		if found, ok := look(join(dir, name)); ok {
			found.next = from.next // as in Clang; GCC would start again
			return found, nil
		}
	}
	if found, ok := f.amongGiven(name); ok && start == 0 {
		found.next = 1
		return found, nil
	}
	for i := max(start-1, 0); i < len(f.Folders); i++ {
		if found, ok := onDisk(join(f.Folders[i], name)); ok {
			found.next = i + 2
			return found, nil
		}
		searched = append(searched, filepath.Clean(f.Folders[i]))
	}
	if len(searched) == 0 {
		return place{}, errors.New("there is no folder left to look in")
	}
	return place{}, fmt.Errorf("not found in %s", strings.Join(searched, ", "))
}

func (f *finder) amongGiven(name string) (place, bool) {
	name = filepath.Clean(name)
	return place{path: name, given: f.given[name]}, f.given[name] != nil
}

func onDisk(path string) (place, bool) {
	info, err := os.Stat(path)
	return place{path: path, info: info}, err == nil && info.Mode().IsRegular()
}

// join is like filepath.Join but keeps "..". After a symbolic link, ".." does not lead back to the
// folder that holds the link.
func join(dir, name string) string {
	if dir == "" || os.IsPathSeparator(dir[len(dir)-1]) {
		return dir + name
	}
	return dir + string(filepath.Separator) + name
}

func (f *finder) load(at place) (*file, error) {
	if header := at.given; header != nil {
		if header.file == nil {
			added, err := f.add(at.path, header.Source, nil)
			if err != nil {
				return nil, err
			}
			header.file = added
		}
		return header.file, nil
	}
	for _, known := range f.files {
		if known.info != nil && os.SameFile(known.info, at.info) {
			return known, nil
		}
	}
	text, err := readFile(at.path)
	if err != nil {
		return nil, err
	}
	return f.add(at.path, text, at.info)
}

func (f *finder) add(path, text string, info fs.FileInfo) (*file, error) {
	text, err := decode(text, f.KeepBytes)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	added := &file{info: info, lines: splitLines(text)}
	added.balanced = findBranches(added.lines)
	if b := wholeGuard(added.lines); b != nil {
		b.guard, added.guard = true, b.test.macro
	}
	if slices.ContainsFunc(added.lines, line.isOnce) {
		added.once = "TOFROM_PRAGMA_ONCE_" + strconv.Itoa(len(f.files))
	}
	f.files = append(f.files, added)
	return added, nil
}
