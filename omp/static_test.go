package omp_test

import (
	"regexp"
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
