package omp_test

import (
	"regexp"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// TestFaultsStopTheKernel runs the cases of stops.c, in which one thread fails while it holds a lock that others want.
func TestFaultsStopTheKernel(t *testing.T) {
	t.Parallel()
	program := compile(t, testbed.Installation(t), "testdata/stops.c")
	for _, driver := range testbed.Drivers() {
		env := testbed.Shared(t, driver).Env()
		for name, want := range map[string]string{
			"deep recursion":        `stops.c:6: the call of descend overflows a device thread's stack; raise OMP_STACKSIZE`,
			"variable-length array": `stops.c:10: row does not fit in a device thread's storage; raise OMP_STACKSIZE`,
			"assertion":             `stops.c:17: assertion failed: n > 0`,
			"null pointer":          `stops.c:\d+: this pointer is null, or leads to no function .* indirect`,
			"host's function":       `stops.c:\d+: this pointer is null, or leads to no function .* indirect`,
		} {
			t.Run(driver.String()+"/"+name, func(t *testing.T) {
				inBothModes(t, env, func(t *testing.T, env []string) {
					output, err := run(t, append([]string{"OMP_STACKSIZE=16K"}, env...), program, name)
					if err == nil || err.Error() != "exit status 1" || !regexp.MustCompile(`\Atofrom: .*on the device: .*`+want+`.*\n\z`).MatchString(output) {
						t.Errorf("got %v and\n%s\nwant status 1 and %s", err, output, want)
					}
				})
			})
		}
		t.Run(driver.String()+"/enough room", func(t *testing.T) {
			if output := mustRun(t, append([]string{"OMP_STACKSIZE=256K"}, env...), program, "deep recursion"); output != "4\n" {
				t.Errorf("got %q, want 4", output)
			}
		})
	}
}
