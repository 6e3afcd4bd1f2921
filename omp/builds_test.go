package omp_test

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/internal/testbed"
	"github.com/tofrom-dev/tofrom/omp"
)

// coldDaemon is a daemon whose caches start empty, behind a proxy.
type coldDaemon struct {
	*testbed.Proxy
	cache string
	env   []string // for its clients
}

func startCold(t testing.TB, driver testbed.Driver, env ...string) coldDaemon {
	cache := t.TempDir()
	daemon := testbed.Start(t, testbed.Options{Driver: driver, Env: append(env, "XDG_CACHE_HOME="+cache)})
	proxy := testbed.NewProxy(t, daemon.Address)
	return coldDaemon{proxy, cache, slices.Concat(daemon.Env(), []string{"TOFROM_SERVER=" + proxy.Address})}
}

// compiled returns how many different programs the daemon has compiled.
func (d coldDaemon) compiled() int {
	programs, _ := filepath.Glob(filepath.Join(d.cache, "tofrom", "*", "programs", "[0-9a-f]*"))
	return len(programs)
}

// TestRegionsAreBuiltTogether checks that the kernels which launches need are those that were guessed.
func TestRegionsAreBuiltTogether(t *testing.T) {
	prefix := testbed.Installation(t)
	for _, l := range languages {
		t.Run(l.name, func(t *testing.T) {
			t.Parallel()
			needTools(t, l.language)
			program, d := compileManyRegions(t, prefix, l.language, 6), startCold(t, testbed.PoCL)
			for range 2 {
				mustRun(t, d.env, program, "0", "5")
				if got := d.compiled(); got > 2 {
					t.Fatalf("the daemon has compiled %d programs; want the first region and one batch", got)
				}
			}
		})
	}
}

func TestManyRegions(t *testing.T) {
	t.Parallel()
	const regions, batches = 66, 3
	program := compileManyRegions(t, testbed.Installation(t), omp.C, regions)

	t.Run("the first is built alone", func(t *testing.T) {
		d := startCold(t, testbed.PoCL)
		output := mustRun(t, append(d.env, "TOFROM_INFO=1"), program, "40", "40")
		if !regexp.MustCompile(`region40_region\b`).MatchString(output) {
			t.Errorf("the kernel does not have the name that it has alone:\n%s", output)
		}
	})

	d := startCold(t, testbed.PoCL)
	t.Run("they are built before any runs", func(t *testing.T) {
		signal, ended := filepath.Join(t.TempDir(), "go"), make(chan error, 1)
		go func() {
			output, err := run(t, d.env, program, "0", strconv.Itoa(regions-1), signal)
			if err != nil {
				err = fmt.Errorf("%w\n%s", err, output)
			}
			ended <- err
		}()
		testbed.Eventually(t, "the batches are built", func() bool { return d.compiled() == batches })
		if err := errors.Join(os.WriteFile(signal, nil, 0o600), <-ended); err != nil {
			t.Fatal(err)
		}
		if got := d.compiled(); got != batches {
			t.Errorf("the launches have brought the programs from %d to %d", batches, got)
		}
	})

	t.Run("a warm start has no round trips for each", func(t *testing.T) {
		d.ResetTraffic()
		mustRun(t, d.env, program, "0", strconv.Itoa(regions-1))
		// Each launch is one turn. A build for each region would add 66, and an allocation for each static 32.
		if turns := d.Traffic().Turns[testbed.ToServer]; turns > regions+25 {
			t.Errorf("%d regions took %d turns", regions, turns)
		}
	})
}

// TestFaultsStayOutOfBatches runs a program in which one region cannot be linked. On the second daemon, the driver
// refuses another.
func TestFaultsStayOutOfBatches(t *testing.T) {
	t.Parallel()
	prefix := testbed.Installation(t)
	library := compile(t, prefix, "-shared", "-fPIC", "testdata/batches/other.c")
	program := compile(t, prefix, "-rdynamic", "testdata/batches/main.c", library)
	if err := os.Rename(compile(t, prefix, "-DUNLINKED", "-shared", "-fPIC", "testdata/batches/other.c"), library); err != nil {
		t.Fatal(err)
	}
	const printed = "struct pair tf_fault fn_combine \" ' // 7\n1 7 30\n"
	check := func(d coldDaemon, fault, message string) {
		t.Helper()
		if output := mustRun(t, d.env, program); output != printed {
			t.Errorf("got %q, want %q", output, printed)
		}
		output, err := run(t, d.env, program, fault)
		if rest, found := strings.CutPrefix(output, printed); err == nil || !found || !regexp.MustCompile(message).MatchString(rest) {
			t.Errorf("got %v and\n%s\nwant an error with %s", err, output, message)
		}
	}
	d := startCold(t, testbed.PoCL)
	check(d, "unlinked", `^tofrom: \S*other.c:\d+: .*missing`)
	if got := d.compiled(); got > 2 {
		t.Errorf("the daemon has compiled %d programs; want the first region and one batch", got)
	}
	check(startCold(t, testbed.PoCL, "POCL_EXTRA_BUILD_FLAGS=-Dpoison=+"), "refused", `(?s)^tofrom: \S*main.c:\d+: .*error`)
}

var otherInstallation = flag.String("installation", "", "the folder of another tofrom for BenchmarkBuilds to compile with; TOFROM_TEST_BINARY names its daemon")

// BenchmarkBuilds times a program of 300 regions across a round trip of 10 ms at 1 Gbit/s: when it runs one of them or
// all, first with empty caches and then again.
func BenchmarkBuilds(b *testing.B) {
	prefix := *otherInstallation
	if prefix == "" {
		prefix = testbed.Installation(b)
	}
	for _, l := range languages {
		b.Run(l.name, func(b *testing.B) {
			needTools(b, l.language)
			program := compileManyRegions(b, prefix, l.language, 300)
			for which, args := range map[string][]string{"one": {"200", "200"}, "all": {"0", "299"}} {
				d := startCold(b, testbed.Drivers()[0])
				slowed(d.Proxy)
				for _, caches := range []string{"cold", "warm"} {
					d.ResetTraffic()
					start := time.Now()
					mustRun(b, d.env, program, args...)
					b.ReportMetric(time.Since(start).Seconds(), caches+"-"+which+"-s")
				}
				b.ReportMetric(float64(d.Traffic().Turns[testbed.ToServer]), "warm-"+which+"-turns")
				b.ReportMetric(float64(d.compiled()), which+"-programs")
			}
			b.ReportMetric(0, "ns/op")
		})
	}
}
