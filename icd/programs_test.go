package icd

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

func TestPrograms(t *testing.T) {
	sources, _ := filepath.Glob("testdata/everywhere/*.c")
	if len(sources) == 0 {
		t.Fatal("no program was found")
	}
	for _, source := range sources {
		t.Run(filepath.Base(source), func(t *testing.T) {
			program, printed := compile(t, source), ""
			if found := regexp.MustCompile(`// It prints: (.*\n)`).FindStringSubmatch(read(t, source)); found != nil {
				printed = found[1]
			}
			testbed.EachDriver(t, func(t *testing.T, daemon *testbed.Daemon) {
				for _, address := range daemon.Addresses {
					if out, _ := run(t, append(daemon.Env(), "TOFROM_SERVER="+address), program); out != printed {
						t.Errorf("through %s it printed %q, want %q", address, out, printed)
					}
				}
			})
		})
	}
}

func TestOneContextOfTwoDaemons(t *testing.T) {
	first, second := testbed.Shared(t, testbed.PoCL), testbed.Shared(t, testbed.Oclgrind)
	run(t, append(first.Env(), "TOFROM_SERVER="+first.Address+","+second.Address), compile(t, "testdata/special/devices.c"), "3")
}

func TestLargeFirstContents(t *testing.T) {
	run(t, testbed.Shared(t, testbed.PoCL).Env(), compile(t, "testdata/special/large.c"))
}

func TestOnlyWaitsAndBuildsNeedTheNetwork(t *testing.T) {
	daemon := testbed.Shared(t, testbed.PoCL)
	network := testbed.NewProxy(t, daemon.Address)
	cmd := command(t, append(daemon.Env(), "TOFROM_SERVER="+network.Address), compile(t, "testdata/special/ahead.c"))
	var complaints strings.Builder
	cmd.Stderr = &complaints
	in, _ := cmd.StdinPipe()
	out, _ := cmd.StdoutPipe()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	lines := bufio.NewScanner(out)
	lines.Scan()
	resume := network.Stall()
	fmt.Fprintln(in)
	lines.Scan()
	resume()
	network.Cut() // and the session resumes
	fmt.Fprintln(in)
	if err := cmd.Wait(); err != nil {
		t.Errorf("%v\n%s", err, &complaints)
	}
}

func TestGoStartsAtFirstUse(t *testing.T) {
	env := append(testbed.Environ(), "TOFROM_SERVER=unix:/nonexistent")
	_, complaints := run(t, env, compile(t, "testdata/special/guest.c"), testbed.Shared(t, testbed.PoCL).Address)
	if strings.Count(complaints, "\n") != 1 || !strings.Contains(complaints, "fork") {
		t.Errorf("want one line about fork, got:\n%s", complaints)
	}
}

func TestSignalHandlers(t *testing.T) {
	out, profile := run(t, append(testbed.Shared(t, testbed.PoCL).Env(), "TOFROM_PROFILE=1"), compile(t, "testdata/special/signals.c"))
	if out != "30000\n" || !strings.Contains(profile, "add") {
		t.Errorf("it printed %q, and the profile:\n%s", out, profile)
	}
}

func TestBesideOpenMP(t *testing.T) {
	program := compile(t, "testdata/special/openmp.c", testbed.Installation(t)+"/bin/tofrom", "cc")
	folder := t.TempDir()
	run(t, append(testbed.Shared(t, testbed.PoCL).Env(), "OMP_TARGET_OFFLOAD=mandatory", "TOFROM_TRACE="+folder+"/trace.json"), program)
	for file, task := range map[string]string{"trace.json": `"add"`, "trace.2.json": "openmp.c"} {
		if text := read(t, filepath.Join(folder, file)); !json.Valid([]byte(text)) || !strings.Contains(text, task) {
			t.Errorf("%s is not JSON that names %s:\n%.2000s", file, task, text)
		}
	}
}

func TestProfileAndTrace(t *testing.T) {
	trace := filepath.Join(t.TempDir(), "trace.json")
	env := append(testbed.Shared(t, testbed.PoCL).Env(), "TOFROM_PROFILE=1", "TOFROM_TRACE="+trace)
	_, profile := run(t, env, compile(t, "testdata/everywhere/buffers.c"))
	if !regexp.MustCompile(`(?m)^add +2 `).MatchString(profile) {
		t.Errorf("the profile does not count two launches of add:\n%s", profile)
	}
	if text := read(t, trace); !json.Valid([]byte(text)) || !strings.Contains(text, `"add"`) {
		t.Errorf("the trace is not JSON that names the kernel:\n%.500s", text)
	}
}

// The second run builds from the binaries that PyOpenCL has kept.
func TestPyOpenCL(t *testing.T) {
	daemon := testbed.Start(t, testbed.Options{Flags: []string{"--metrics-listen", testbed.Loopback}})
	script, _ := filepath.Abs("testdata/special/reductions.py")
	env := append(daemon.Env(), "XDG_CACHE_HOME="+t.TempDir())
	for range 2 {
		out, _ := run(t, env, "/usr/bin/python3", script)
		wantText(t, out, "equal on tofrom")
	}
	response, err := http.Get(regexp.MustCompile(`url=(http://\S+/metrics)`).FindStringSubmatch(daemon.Log())[1])
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if metrics, _ := io.ReadAll(response.Body); !regexp.MustCompile(`tofrom_tenant_launches_total\{.*\} [1-9]`).Match(metrics) {
		t.Error("the daemon counted no launch")
	}
}

// clinfo prints the same for a device as it does natively, but for what describes the way to it.
func TestClinfo(t *testing.T) {
	differing := strings.Fields(`VERSION OPENCL_C_VERSION EXTENSIONS HOST_UNIFIED_MEMORY EXECUTION_CAPABILITIES QUEUE_PROPERTIES
		BUILT_IN_KERNELS PARTITION_MAX_SUB_DEVICES PARTITION_PROPERTIES PARTITION_AFFINITY_DOMAIN PREFERRED_INTEROP_USER_SYNC
		GLOBAL_MEM_SIZE MAX_MEM_ALLOC_SIZE MAX_CLOCK_FREQUENCY`) // PoCL takes the last three from the machine's present state
	property := regexp.MustCompile(`(?m)^\[\w+/0\] +CL_DEVICE_(\w+) +(.*)$`)
	testbed.EachDriver(t, func(t *testing.T, daemon *testbed.Daemon) {
		native := exec.Command("clinfo", "--raw")
		native.Env = append(testbed.Environ(), daemon.Driver.Env(t)...)
		text, err := native.Output()
		if err != nil {
			t.Fatal(err)
		}
		original := map[string]string{}
		for _, line := range property.FindAllStringSubmatch(string(text), -1) {
			original[line[1]] = line[2]
		}
		out, _ := run(t, daemon.Env(), "clinfo", "--raw")
		compared := 0
		for _, line := range property.FindAllStringSubmatch(out, -1) {
			if want, known := original[line[1]]; known && !slices.Contains(differing, line[1]) {
				if compared++; line[2] != want {
					t.Errorf("%s is %q, and natively %q", line[1], line[2], want)
				}
			}
		}
		if compared < 50 || strings.Contains(out, "cl_khr_spir") || strings.Contains(out, ": error") {
			t.Errorf("compared %d properties of:\n%s", compared, out)
		}
	})
}
