// Package platform sets the variables that make tofrom a program's only OpenCL platform, and undoes that for a daemon or
// benchmark that the program starts, which needs the machine's real drivers.
package platform

import (
	"os"
	"slices"
	"strings"
)

const (
	// driverVariable names the library that Select has chosen.
	driverVariable = "TOFROM_OPENCL_DRIVER"
	// outerPrefix begins the names under which Select keeps the values that it replaces.
	outerPrefix = "TOFROM_OUTER_"
)

// loaderSettings returns the loaders' variables with their values, which are empty for those that must be unset.
//
// Given a library in OCL_ICD_VENDORS, ocl-icd loads that alone. Khronos' loader takes it for a folder without drivers, and
// loads those of OCL_ICD_FILENAMES. So neither needs an .icd file.
func loaderSettings(driver string) map[string]string {
	return map[string]string{"OCL_ICD_VENDORS": driver, "OCL_ICD_FILENAMES": driver, "OPENCL_VENDOR_PATH": "", "OCL_ICD_DEFAULT_PLATFORM": ""}
}

// Select returns an environment in which the OpenCL loader finds one driver, given by its absolute path.
func Select(environment []string, driver string) []string {
	settings, selected := loaderSettings(driver), slices.Clone(environment)
	for i, entry := range selected {
		name, _, _ := strings.Cut(entry, "=")
		if _, replaced := settings[name]; replaced {
			selected[i] = outerPrefix + entry
		}
	}
	for name, value := range settings {
		if value != "" {
			selected = append(selected, name+"="+value)
		}
	}
	return append(selected, driverVariable+"="+driver)
}

// Restore undoes Select in this process's environment. A variable that has been changed since keeps its value.
func Restore() {
	driver := os.Getenv(driverVariable)
	if driver == "" {
		return
	}
	// These calls fail only for a malformed name.
	_ = os.Unsetenv(driverVariable)
	for name, selected := range loaderSettings(driver) {
		outer, wasSet := os.LookupEnv(outerPrefix + name)
		_ = os.Unsetenv(outerPrefix + name)
		switch {
		case os.Getenv(name) != selected:
		case wasSet:
			_ = os.Setenv(name, outer)
		default:
			_ = os.Unsetenv(name)
		}
	}
}
