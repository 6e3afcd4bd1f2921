package sandbox

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// scene is what the test sets up for a confined copy of itself to try.
type scene struct {
	Root      string
	TCP, UDP  string
	Bystander int
}

const sceneVariable = "SANDBOX_TEST_SCENE"

func (s scene) path(name string) string { return filepath.Join(s.Root, name) }

func (s scene) policy() Policy {
	return Policy{
		Readable: []string{s.path("opt")}, Devices: []string{s.path("dev/dri/renderD*"), s.path("dev/kfd")},
		Hidden: []string{s.path("opt/etc/key"), s.path("opt/cache")}, Memory: 1 << 30,
	}
}

func TestMain(m *testing.M) {
	var s scene
	if json.Unmarshal([]byte(os.Getenv(sceneVariable)), &s) != nil {
		m.Run()
		return
	}
	missing, err := Enter(s.policy(), s.path("opt/cache/mine"))
	if err = errors.Join(err, s.policy().CapMemory(2<<30)); err != nil || len(missing) > 0 {
		fmt.Println("error:", err, "missing:", missing)
		os.Exit(1)
	}
	for name, err := range s.permitted() {
		if err != nil {
			fmt.Println("could not", name+":", err)
		}
	}
	for name, err := range s.forbidden() {
		if !errors.Is(err, os.ErrPermission) && !errors.Is(err, unix.ENOSYS) && !errors.Is(err, unix.ENOMEM) && !errors.Is(err, unix.EXDEV) {
			fmt.Println("was not kept from trying to", name+":", err)
		}
	}
	_ = os.Chmod(s.path("config"), 0o666) // the test looks at the mode
	status, _ := os.ReadFile("/proc/self/status")
	for _, want := range []string{"CapPrm:\t0000000000000000", "CapEff:\t0000000000000000", "NoNewPrivs:\t1", "Seccomp:\t2"} {
		if !strings.Contains(string(status), want) {
			fmt.Println("the status lacks", want)
		}
	}
	fmt.Print("done")
}

func second[T any](_ T, err error) error { return err }

func (s scene) reserve(buffers uint64, size int) error {
	if err := s.policy().FitMemory(buffers); err != nil {
		return err
	}
	memory, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS|unix.MAP_NORESERVE)
	if err != nil {
		return err
	}
	return unix.Munmap(memory)
}

// beyondAllowance is more than the scene's policy leaves for anything but buffers.
func (s scene) beyondAllowance() int { return int(s.policy().memoryWith(0)) }

func (s scene) permitted() map[string]error {
	return map[string]error{
		"read a readable file":     second(os.ReadFile(s.path("opt/driver"))),
		"read beside a hidden one": second(os.ReadFile(s.path("opt/etc/settings"))),
		"read a driver's library":  second(os.ReadFile(s.path("vendor/lib/helper.so"))),
		"list the GPUs' nodes":     second(os.ReadDir(s.path("dev/dri"))),
		"open a render node":       second(os.OpenFile(s.path("dev/dri/renderD128"), os.O_RDWR, 0)),
		"write its cache":          os.WriteFile(s.path("opt/cache/mine/new"), nil, 0o600),
		"make a folder there":      os.Mkdir(s.path("opt/cache/mine/folder"), 0o700),
		"move a file there":        os.Rename(s.path("opt/cache/mine/new"), s.path("opt/cache/mine/folder/new")),
		"run a tool":               exec.Command("/bin/true").Run(),
		"signal itself":            unix.Kill(os.Getpid(), 0),
		"hold its buffers":         s.reserve(2<<30, s.beyondAllowance()),
	}
}

func (s scene) forbidden() map[string]error {
	bystander := "/proc/" + strconv.Itoa(s.Bystander)
	grouped := exec.Command("/bin/true")
	grouped.SysProcAttr = &unix.SysProcAttr{Setpgid: true}
	return map[string]error{
		"read the configuration":      second(os.ReadFile(s.path("config"))),
		"read it by a link":           second(os.ReadFile(s.path("opt/link"))),
		"link it into the cache":      os.Link(s.path("config"), s.path("opt/cache/mine/config")),
		"empty it":                    os.Truncate(s.path("config"), 0),
		"read a hidden key":           second(os.ReadFile(s.path("opt/etc/key"))),
		"read another's cache":        second(os.ReadFile(s.path("opt/cache/theirs/program"))),
		"list the caches":             second(os.ReadDir(s.path("opt/cache"))),
		"read beside a driver":        second(os.ReadFile(s.path("vendor/notes"))),
		"open a display's node":       second(os.Open(s.path("dev/dri/card0"))),
		"list all nodes":              second(os.ReadDir(s.path("dev"))),
		"write a readable file":       os.WriteFile(s.path("opt/driver"), nil, 0o600),
		"list the connections":        second(os.Open("/proc/self/net/tcp")),
		"connect by TCP":              second(net.Dial("tcp", s.TCP)),
		"send by UDP":                 second(net.Dial("udp", s.UDP)),
		"connect to a Unix socket":    second(net.Dial("unix", s.path("opt/socket"))),
		"signal a process":            unix.Kill(s.Bystander, 0),
		"signal a thread":             unix.Tgkill(s.Bystander, s.Bystander, 0),
		"have a file signal it":       second(unix.FcntlInt(1, unix.F_SETOWN, s.Bystander)),
		"hold a process":              second(unix.PidfdOpen(s.Bystander, 0)),
		"trace a process":             unix.PtraceSeize(s.Bystander),
		"read a process's variables":  second(os.ReadFile(bystander + "/environ")),
		"read a process's arguments":  second(os.ReadFile(bystander + "/cmdline")),
		"reach a process's limits":    unix.Prlimit(s.Bystander, unix.RLIMIT_NOFILE, nil, new(unix.Rlimit)),
		"leave its group":             grouped.Run(),
		"outlive the daemon":          unix.Prctl(unix.PR_SET_PDEATHSIG, 0, 0, 0, 0),
		"exceed its allowance":        s.reserve(0, s.beyondAllowance()),
		"exceed its share of buffers": s.reserve(1<<40, s.beyondAllowance()+2<<30),
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestConfinement(t *testing.T) {
	s := scene{Root: t.TempDir()}
	for _, name := range []string{
		"config", "opt/driver", "opt/etc/key", "opt/etc/settings", "opt/cache/mine/program", "opt/cache/theirs/program",
		"vendor/lib/cl/driver.so", "vendor/lib/helper.so", "vendor/notes", "icd/vendor.icd",
		"dev/dri/renderD128", "dev/dri/card0", "dev/kfd",
	} {
		must(0, os.MkdirAll(filepath.Dir(s.path(name)), 0o700))
		must(0, os.WriteFile(s.path(name), []byte(s.path("vendor/lib/cl/driver.so")+"\n"), 0o600))
	}
	must(0, os.Symlink(s.path("config"), s.path("opt/link")))

	tcp, udp := must(net.Listen("tcp", "127.0.0.1:0")), must(net.ListenPacket("udp", "127.0.0.1:0"))
	defer tcp.Close()
	defer udp.Close()
	defer must(net.Listen("unix", s.path("opt/socket"))).Close()
	bystander := exec.Command("sleep", "60")
	must(0, bystander.Start())
	defer func() { _, _ = bystander.Process.Kill(), bystander.Wait() }()
	s.TCP, s.UDP, s.Bystander = tcp.Addr().String(), udp.LocalAddr().String(), bystander.Process.Pid

	confined := exec.Command(must(os.Executable()))
	confined.Env = []string{sceneVariable + "=" + string(must(json.Marshal(s))), "OCL_ICD_VENDORS=" + s.path("icd"), "GORACE=atexit_sleep_ms=0"}
	if output, err := confined.Output(); err != nil || string(output) != "done" {
		t.Errorf("the confined process (%v):\n%s", err, output)
	}
	if mode := must(os.Stat(s.path("config"))).Mode(); mode != 0o600 {
		t.Errorf("the configuration's mode became %v", mode)
	}
}

func TestOldKernelsAreToldApart(t *testing.T) {
	for version, want := range []string{"Linux 5.19", "Linux 5.19", "Linux 6.2", ""} {
		if got := strings.Join(landlockLacks(version), ""); !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("Landlock %d lacks %q, want %q", version, got, want)
		}
	}
}
