package integration

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Oclgrind's library stands in for NVIDIA's, in a folder that only LD_LIBRARY_PATH opens to a worker.
func TestNVIDIAsLibraryNeedsNoICDFile(t *testing.T) {
	folder := t.TempDir()
	writeFile(t, filepath.Join(folder, "libnvidia-opencl.so.1"), string(must(os.ReadFile("/usr/lib/oclgrind/liboclgrind-rt-icd.so"))(t)))
	for vendors, want := range map[string]int{"": 1, "/etc/OpenCL/vendors": 0} {
		daemon := testbed.Start(t, testbed.Options{Env: []string{"LD_LIBRARY_PATH=" + folder, "OCL_ICD_VENDORS=" + vendors}})
		c := dial(t, daemon.Address, "")
		count := map[string]int{}
		for _, device := range must(c.OpenSession(t.Context(), &pb.OpenSessionRequest{}))(t).GetDevices() {
			count[device.GetPlatform()]++
		}
		if count["Oclgrind"] != want || count["Portable Computing Language"] != 2 {
			t.Errorf("with OCL_ICD_VENDORS=%q the platforms have %v devices, want %d of the stand-in and PoCL's 2", vendors, count, want)
		}
		c.open().works()
	}
}

func TestSVMStaysOffForOneDeviceUntilARestart(t *testing.T) {
	l := newLab(t, "devices:\n  0: {svm: false}\n  1: {svm: true}\n  7: {svm: false}\n")
	wantText(t, l.Log(), "a device that does not exist", "device=7")
	expectOff := func() {
		t.Helper()
		c := l.as("")
		devices := must(c.OpenSession(t.Context(), &pb.OpenSessionRequest{}))(t).GetDevices()
		if devices[0].GetSvm() || !devices[1].GetSvm() {
			t.Errorf("the devices are %v", devices)
		}
		c.open().works()
	}
	expectOff()
	writeFile(t, l.config, "version: 1\n")
	l.reload()
	wantText(t, l.Log(), "waits for a restart", "setting=devices")
	expectOff()
}
