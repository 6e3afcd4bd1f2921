package hostdriver

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

const (
	vendorsFolder   = "/etc/OpenCL/vendors"
	vendorsVariable = "OCL_ICD_VENDORS"
	folderVariable  = "OPENCL_VENDOR_PATH"
	filesVariable   = "OCL_ICD_FILENAMES"
)

// choice returns the name of an environment variable that is set and overrides the ICD loader's list of drivers, or ""
// if there is none.
func (m machine) choice() string {
	for _, name := range []string{vendorsVariable, filesVariable, folderVariable} {
		if m.getenv(name) != "" {
			return name
		}
	}
	return ""
}

// listed returns the .icd files at a place that a loader is told of, and the libraries that they name.
// The place is a folder, an .icd file or a library.
func (m machine) listed(place string) (files, libraries []string) {
	switch info, err := os.Stat(m.root + place); {
	case place == "" || err != nil:
		return nil, nil
	case info.IsDir():
		files = m.glob(filepath.Join(place, "*.icd"))
	case filepath.Ext(place) == ".icd":
		files = []string{place}
	default:
		return nil, []string{place}
	}
	for _, file := range files {
		if library := m.read(file); library != "" {
			libraries = append(libraries, library)
		}
	}
	return files, libraries
}

// lacksNVIDIA reports whether NVIDIA's driver is installed, and the loader would miss it only for want
// of an .icd file. NVIDIA's container toolkit leaves a container in that state.
func (m machine) lacksNVIDIA() bool {
	// Some images name the driver in OCL_ICD_FILENAMES, which ocl-icd ignores.
	named := m.getenv(vendorsVariable)+m.getenv(folderVariable) == "" && m.includes(filepath.SplitList(m.getenv(filesVariable)), nvidiaStem)
	if m.choice() != "" && !named || len(m.locate(nvidiaLibrary)) == 0 {
		return false
	}
	_, libraries := m.listed(vendorsFolder)
	return !m.includes(libraries, nvidiaStem)
}

// includes reports whether one of the libraries can be found, and has a name that begins with stem or links to such a file.
func (m machine) includes(libraries []string, stem string) bool {
	for _, library := range libraries {
		for _, path := range m.locate(library) {
			target, _ := filepath.EvalSymlinks(m.root + path) // cannot fail, since locate has found the file
			if strings.HasPrefix(filepath.Base(path), stem) || strings.HasPrefix(filepath.Base(target), stem) {
				return true
			}
		}
	}
	return false
}

// loads reports whether a worker of this process would load a driver whose library's name begins with stem.
func (m machine) loads(stem string) bool {
	worker := m
	if setting := m.widerSearchPath(); setting != nil {
		worker.getenv = func(name string) string {
			if value, ok := strings.CutPrefix(setting[0], name+"="); ok {
				return value
			}
			return m.getenv(name)
		}
	}
	_, libraries := m.listed(cmp.Or(m.getenv(vendorsVariable), m.getenv(folderVariable), vendorsFolder))
	if worker.lacksNVIDIA() {
		libraries = append(libraries, nvidiaLibrary)
	}
	return worker.includes(append(libraries, filepath.SplitList(m.getenv(filesVariable))...), stem)
}

// Files returns the paths that an ICD loader may read in order to load the drivers. places holds the folders that it
// searches and the .icd files in them. libraries holds the paths of the drivers and of the loader itself.
func Files() (places, libraries []string) { return thisMachine.files() }

func (m machine) files() (places, libraries []string) {
	places = m.searchPath()
	names := filepath.SplitList(m.getenv(filesVariable))
	for _, place := range []string{vendorsFolder, m.getenv(vendorsVariable), m.getenv(folderVariable)} {
		files, listed := m.listed(place)
		places, names = append(append(places, place), files...), append(names, listed...)
	}
	if m.lacksNVIDIA() {
		names = append(names, nvidiaLibrary)
	}
	for _, name := range append(names, loaderLibrary) {
		if filepath.IsAbs(name) {
			libraries = append(libraries, name)
		} else { // a library that is not in ld.so.cache is in a system folder, or in one of places
			libraries = append(libraries, m.cached(name)...)
		}
	}
	return places, libraries
}

// WithUnregistered calls list, which must be the process's first use of the ICD loader. If NVIDIA's driver has no .icd
// file, the loader then finds it besides the registered drivers. list is called even if that cannot be arranged, and
// the error says why not.
//
// The only setting that both ocl-icd and Khronos' loader support is a folder of .icd files to use in place of the
// system's. Both read the folder only once, so the temporary folder is removed as soon as list returns, and the
// environment is restored.
func WithUnregistered(list func()) error {
	if !thisMachine.lacksNVIDIA() {
		if chosen := os.Getenv(vendorsVariable); thisMachine.lacksSlash(chosen) {
			_ = os.Setenv(vendorsVariable, chosen+"/") // fails only for a bad name
			defer func() { _ = os.Setenv(vendorsVariable, chosen) }()
		}
		list()
		return nil
	}
	folder, err := os.MkdirTemp("", "vendors")
	if err == nil {
		defer func() { _ = os.RemoveAll(folder) }()
		err = thisMachine.writeVendors(folder)
	}
	if err == nil {
		err = os.Setenv(vendorsVariable, folder+"/")
		defer func() { _ = os.Unsetenv(vendorsVariable) }()
	}
	list()
	if err != nil {
		return fmt.Errorf("%s has no .icd file in %s, and none could be made for it: %w", nvidiaLibrary, vendorsFolder, err)
	}
	return nil
}

// lacksSlash reports whether a place is a folder whose name does not end in a slash. Old versions of Khronos' loader,
// such as the one that comes with CUDA, put no slash between the folder and a file's name.
func (m machine) lacksSlash(place string) bool {
	info, err := os.Stat(m.root + place)
	return place != "" && err == nil && info.IsDir() && !strings.HasSuffix(place, "/")
}

// writeVendors fills a folder with .icd files for NVIDIA's driver and the registered ones.
func (m machine) writeVendors(folder string) error {
	_, libraries := m.listed(vendorsFolder)
	var err error
	for i, library := range append([]string{nvidiaLibrary}, libraries...) {
		err = errors.Join(err, os.WriteFile(filepath.Join(folder, strconv.Itoa(i)+".icd"), []byte(library+"\n"), 0o600))
	}
	return err
}
