package platform_test

import (
	"os"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/cmd/tofrom/internal/platform"
)

func TestRestoreUndoesSelectButKeepsLaterChanges(t *testing.T) {
	t.Setenv("OCL_ICD_DEFAULT_PLATFORM", "")
	outer := []string{"OCL_ICD_VENDORS=/vendors", "OCL_ICD_DEFAULT_PLATFORM=2", "OPENCL_VENDOR_PATH=/old"}
	for _, entry := range platform.Select(outer, "/ours.so") {
		name, value, _ := strings.Cut(entry, "=")
		t.Setenv(name, value)
	}
	expect := func(want map[string]string) {
		t.Helper()
		for name, value := range want {
			if got := os.Getenv(name); got != value {
				t.Errorf("%s is %q, want %q", name, got, value)
			}
		}
	}
	expect(map[string]string{"OCL_ICD_VENDORS": "/ours.so", "OCL_ICD_FILENAMES": "/ours.so", "OCL_ICD_DEFAULT_PLATFORM": ""})
	t.Setenv("OPENCL_VENDOR_PATH", "/changed")
	platform.Restore()
	expect(map[string]string{"OCL_ICD_VENDORS": "/vendors", "OCL_ICD_FILENAMES": "", "OCL_ICD_DEFAULT_PLATFORM": "2", "OPENCL_VENDOR_PATH": "/changed"})
}
