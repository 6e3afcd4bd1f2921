package deploy_test

import "testing"

// Stand-ins play a machine that lacks several packages, of which the demo needs two. LLVM is not among those.
func TestSetupInstallsOnlyWhatIsMissingAndSaysSo(t *testing.T) {
	got := shell(t, t.TempDir(), `
		standIn() { printf '#!/bin/sh\n%s\n' "$2" >"$1"; chmod +x "$1"; }
		standIn dpkg-query 'grep -qx -- "$4" missing || echo installed'
		standIn apt-get 'case $* in *install*) echo "apt-get:$(echo "$*" | sed "s/.*--no-install-recommends//")"; : >missing; esac'
		standIn sudo 'exec "$@"'
		printf '%s\n' libc6-dev ocl-icd-libopencl1 oclgrind clang-22 flang-22 llvm-22 libomp-22-dev >missing
		PATH=$PWD:$PATH
		"$CHECKOUT/scripts/setup" demo 2>&1
		"$CHECKOUT/scripts/setup" demo 2>&1`)
	if want := "setup: installing libc6-dev ocl-icd-libopencl1\napt-get: libc6-dev ocl-icd-libopencl1\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestSetupGoesOnWithoutLLVMIfTheDistributionHasNone(t *testing.T) {
	got := shell(t, t.TempDir(), `
		standIn() { printf '#!/bin/sh\n%s\n' "$2" >"$1"; chmod +x "$1"; }
		standIn dpkg-query 'grep -qx -- "$4" missing || echo installed'
		standIn apt-get 'case $* in *install*) echo "apt-get:$(echo "$*" | sed "s/.*--no-install-recommends//")"; esac'
		standIn apt-cache '[ "$2" = flang-22 ] || echo "Candidate: 1:22.1.8"'
		standIn sudo 'exec "$@"'
		printf '%s\n' clang-22 flang-22 oclgrind >missing
		PATH=$PWD:$PATH
		"$CHECKOUT/scripts/setup" test llvm 2>&1`)
	const want = "setup: installing clang-22 flang-22 oclgrind\n" +
		"setup: this distribution has no flang-22; going on without it\napt-get: clang-22 oclgrind\n"
	if got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
