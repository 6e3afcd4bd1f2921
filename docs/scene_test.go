package docs_test

import (
	"encoding/json"
	"fmt"
	"html"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/internal/testbed"
)

// The programs that keep the lab busy while its pictures are taken. Each runs for minutes, and is killed long before that.
var scenePrograms = []struct{ tenant, name, kind, library, build, run string }{
	{"alice", "jacobi", "OpenMP C, C++ or Fortran", "libtofrom.so",
		`tofrom cc -O2 "$ROOT/examples/openmp/jacobi.c" -o jacobi -lm`, "./jacobi 1500"},
	{"alice", "relax", "Go", "package client",
		`go build -C "$ROOT" -o "$PWD/relax" ./examples/jacobi`, "./relax -n 1000"},
	{"bob", "python3", "OpenCL, here PyOpenCL", "libtofrom-opencl.so",
		"", `tofrom opencl -- /usr/bin/python3 -c 'if True:
			import numpy, pyopencl, pyopencl.array as array
			queue = pyopencl.CommandQueue(pyopencl.create_some_context(interactive=False))
			while True: array.sum(array.to_device(queue, numpy.random.rand(1 << 20))).get()'`},
}

// usage is what the pictures need of tofrom top --json.
type usage struct {
	Devices  []struct{ Device struct{ Name string } }
	Sessions []struct {
		Number       int
		Tenant, Name string
		Usage        struct{ Launches int }
	}
}

// top runs tofrom top as the daemon's own user, who is an admin on its Unix socket.
func (l lab) top(t *testing.T, flag string) string {
	return testbed.Shell(t, l.dir, append(l.env, "TOFROM_SERVER="+l.Addresses[1]), "tofrom top "+flag)
}

// startScene returns once each program has a session that is launching kernels. The sessions are in the programs' order.
func (l lab) startScene(t *testing.T) (now usage) {
	for i, program := range scenePrograms {
		testbed.Shell(t, l.dir, append(testbed.Environ(), "ROOT="+testbed.Root(t), "PATH="+l.path), program.build)
		cmd := exec.CommandContext(t.Context(), "sh", "-c", "TOFROM_TOKEN=$(cat "+program.tenant+".token) exec "+program.run)
		cmd.Dir, cmd.Env = l.dir, slices.Concat(l.env, []string{"TOFROM_SERVER=" + l.Address, "TOFROM_CA=ca.crt"})
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = cmd.Wait() }) // the end of the test's context has killed it
		testbed.Eventually(t, program.name+" to launch kernels", func() bool {
			if err := json.Unmarshal([]byte(l.top(t, "--json")), &now); err != nil {
				t.Fatal(err)
			}
			return len(now.Sessions) > i && now.Sessions[i].Usage.Launches > 20
		})
	}
	return now
}

// terminal draws a command and its output. Lines that begin with a word in capitals are the headings of tables.
func terminal(command, output string) string {
	const columnWidth, lineHeight, margin = 7.9, 18, 14
	lines := strings.Split("$ "+command+"\n"+strings.TrimRight(output, "\n"), "\n")
	var p picture
	columns := 0
	p.add(`<g font-family="monospace" fill="#e6e6e6">`)
	for i, line := range lines {
		attributes := `xml:space="preserve"`
		if heading.MatchString(line) {
			attributes += ` fill="#8ec3f5"`
		}
		p.text(margin, margin+12+i*lineHeight, attributes, line)
		columns = max(columns, len(line))
	}
	p.add(`</g>`)
	return p.file(int(float64(columns)*columnWidth)+2*margin, len(lines)*lineHeight+2*margin, "#1e2228")
}

var heading = regexp.MustCompile(`(?m)^[A-Z]{2,} .*`)

// processes draws each program, the daemon, each session's worker and the device, as the daemon reports them.
func processes(now usage) string {
	const top, rowHeight, boxHeight = 44, 84, 70
	height := len(now.Sessions)*rowHeight - (rowHeight - boxHeight)
	var p picture
	p.text(105, 26, centred, "on users' machines")
	p.add(`<rect x="290" y="8" width="640" height="%d" rx="8" stroke="%s" stroke-dasharray="5 4" fill="none"/>`, top+height+4, grey)
	p.text(610, 26, centred, "on the lab's server")
	p.box(302, top, 160, height, orange, paleOrange, "tofrom serve", "the daemon", "", "logins and quotas", "mapping tables",
		"order of tasks", "fair share", "metrics", "", "loads no driver")
	p.box(790, top, 128, height, green, paleGreen, "device 0", append([]string{"a GPU or a CPU;", "in this run:", ""}, strings.Fields(strings.ReplaceAll(now.Devices[0].Device.Name, "-", " "))...)...)
	for i, session := range now.Sessions {
		y := top + i*rowHeight
		p.box(10, y, 190, boxHeight, blue, paleBlue, session.Tenant+": "+session.Name, scenePrograms[i].kind, scenePrograms[i].library)
		p.arrow(200, 302, y+boxHeight/2, "gRPC, TLS")
		p.arrow(462, 562, y+boxHeight/2, "shared memory")
		p.box(562, y, 160, boxHeight, orange, paleOrange, fmt.Sprint("worker of session ", session.Number), "a sandboxed process", "builds, copies, launches")
		p.arrow(722, 790, y+boxHeight/2, "OpenCL")
	}
	return p.file(940, top+height+20, "white")
}

func TestThePictureOfTopHasTodaysColumns(t *testing.T) {
	l := newLab(t)
	if *redraw {
		now := l.startScene(t)
		if workers := len(l.WorkerPIDs()); workers < len(now.Sessions) {
			t.Fatalf("the picture would show a worker for each of %d sessions, and there are %d", len(now.Sessions), workers)
		}
		write(t, "docs/architecture.svg", processes(now))
		// The socket is in a temporary folder here. An installed daemon has it at this path.
		view := strings.Replace(l.top(t, "--once"), l.Addresses[1], "unix:/run/tofrom/tofrom.sock", 1)
		write(t, "docs/top.svg", terminal("tofrom top --once", view))
	}
	shown := strings.Join(strings.Fields(html.UnescapeString(read(t, "docs/top.svg"))), " ")
	headings := heading.FindAllString(l.top(t, "--once"), -1)
	if len(headings) == 0 {
		t.Fatal("tofrom top shows no table")
	}
	for _, line := range headings {
		if line = strings.Join(strings.Fields(line), " "); !strings.Contains(shown, ">"+line+"<") {
			t.Errorf("top.svg lacks the columns %q: run make pictures", line)
		}
	}
}
