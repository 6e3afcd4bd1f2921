package omp_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/omp"
)

func TestStaticPointersNeedSharedVirtualMemoryOnlyWhenUsed(t *testing.T) {
	program := compile(t, testbed.Installation(t), "testdata/no_stored_pointers.c")
	output, err := run(t, testbed.Shared(t, testbed.Oclgrind).Env(), program)
	const want = `\A7\ntofrom: .*no_stored_pointers.c:15: pointer is initialized with a pointer: .* need shared virtual memory, .*\n\z`
	if err == nil || !regexp.MustCompile(want).MatchString(output) {
		t.Errorf("got %v and\n%s\nwant %s", err, output, want)
	}
}

func TestADetachedPointerIsRefusedOnlyWhenFollowed(t *testing.T) {
	needTools(t, omp.CPP)
	program := compileAs(t, omp.CPP, testbed.Installation(t), "testdata/no_stored_pointers.cpp")
	output, err := run(t, testbed.Shared(t, testbed.Oclgrind).Env(), program)
	const want = `\A2\ntofrom: .*no_stored_pointers.cpp:17: the region follows a pointer in rows: .* need shared virtual memory, .*\n\z`
	if err == nil || !regexp.MustCompile(want).MatchString(output) {
		t.Errorf("got %v and\n%s\nwant %s", err, output, want)
	}
}

func TestAStoredDeviceAddressIsRefusedWithoutSharedVirtualMemory(t *testing.T) {
	needTools(t, omp.CPP)
	program := compileAs(t, omp.CPP, testbed.Installation(t), "testdata/stored_device_address.cpp")
	mustRun(t, testbed.Shared(t, testbed.PoCL).Env(), program)
	output, err := run(t, testbed.Shared(t, testbed.Oclgrind).Env(), program)
	if want := `stored_device_address.cpp:7: the region follows a pointer in rows`; err == nil || !strings.Contains(output, want) {
		t.Errorf("got %v and\n%s\nwant %s", err, output, want)
	}
}
