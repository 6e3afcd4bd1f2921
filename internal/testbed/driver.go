package testbed

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// A Driver is an OpenCL implementation to test on.
type Driver int

const (
	// PoCL has two CPU devices with shared virtual memory.
	PoCL Driver = iota
	// Oclgrind has one simulated OpenCL 1.2 device without shared virtual
	// memory. It reports data races, bad accesses and misuse of the API.
	Oclgrind
	// External is the driver that TOFROM_TEST_ICD names.
	External
)

const externalVariable = "TOFROM_TEST_ICD"

// Drivers returns the drivers that the behaviour suite runs on.
func Drivers() []Driver {
	if os.Getenv(externalVariable) != "" {
		return []Driver{External}
	}
	return []Driver{PoCL, Oclgrind}
}

func (d Driver) String() string {
	return [...]string{PoCL: "pocl", Oclgrind: "oclgrind", External: "external"}[d]
}

// Env returns the variables under which a process sees this driver alone and
// keeps its built programs between test runs. A daemon among such processes keeps
// its state in a folder that is removed with the test.
func (d Driver) Env(t testing.TB) []string {
	t.Helper()
	return d.envWithState(t, t.TempDir())
}

func (d Driver) envWithState(t testing.TB, state string) []string {
	t.Helper()
	var icd, remedy string
	var env []string
	switch d {
	case PoCL:
		icd, remedy = "/etc/OpenCL/vendors/pocl.icd", "install pocl-opencl-icd"
		env = []string{"POCL_DEVICES=pthread pthread"}
	case Oclgrind:
		icd, remedy = "/usr/lib/oclgrind/liboclgrind-rt-icd.so", "install oclgrind"
		env = []string{"OCLGRIND_DATA_RACES=1", "OCLGRIND_CHECK_API=1"}
	case External:
		icd, remedy = os.Getenv(externalVariable), "check "+externalVariable
	}
	if _, err := os.Stat(icd); err != nil {
		t.Fatalf("the %s driver is missing (%s): %v", d, remedy, err)
	}
	cache := cacheDir(t)
	return append(env,
		"OCL_ICD_VENDORS="+icd,
		"XDG_CACHE_HOME="+cache,
		"XDG_STATE_HOME="+state,
		"POCL_CACHE_DIR="+filepath.Join(cache, "pocl"),
		"GORACE=atexit_sleep_ms=0", // or each exit takes a second
	)
}

// Environ returns this process's environment without the settings by which a
// developer's shell could steer tofrom, OpenMP or a driver.
func Environ() []string {
	return slices.DeleteFunc(os.Environ(), func(setting string) bool {
		return slices.ContainsFunc([]string{"TOFROM_", "OMP_", "OCL_ICD_", "POCL_", "OCLGRIND_", "STATE_DIRECTORY="}, func(prefix string) bool {
			return strings.HasPrefix(setting, prefix)
		})
	})
}

func cacheDir(t testing.TB) string {
	t.Helper()
	base, err := os.UserCacheDir()
	if err != nil {
		base = filepath.Join(Root(t), ".tools")
	}
	dir := filepath.Join(base, "tofrom-test")
	if err := os.MkdirAll(filepath.Join(dir, "pocl"), 0o700); err != nil {
		t.Fatal(err)
	}
	return dir
}
