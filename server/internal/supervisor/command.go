package supervisor

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/internal/hostdriver"
	"github.com/tofrom-dev/tofrom/server/internal/sandbox"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// Options say how to start a worker.
type Options struct {
	Command  []string // the command line that runs worker.Main: {path of tofrom, "worker"}
	Staging  int      // bytes of memory shared with the worker
	CacheDir string   // the tenant's program cache, made if absent
	// Memory is the device memory that the session may hold. The worker derives its process's memory limit from it. 0
	// means no limit.
	Memory  uint64
	Sandbox sandbox.Policy // what else the worker may access
	Warm    []int          // devices to open before Start returns, for a worker that is started ahead
	Stderr  io.Writer      // gets the first MiB of the driver's diagnostics, until Close returns; may be nil

	// DescribeImages makes the worker query each device's image support, which needs an OpenCL context on each device.
	DescribeImages bool
	// WithoutSVM lists the devices to drive as if they had no shared virtual memory.
	WithoutSVM []int
	// FallbackDir is the absolute path of the only other folder that the worker may write, and
	// takes the place of CacheDir when that cannot be used. One of the two may be empty.
	FallbackDir string
}

func workerCommand(o Options) (*exec.Cmd, error) {
	if len(o.Command) == 0 || o.CacheDir == "" && o.FallbackDir == "" {
		return nil, errors.New("a command and a cache folder are required")
	}
	cacheDir := o.CacheDir
	if cacheDir != "" {
		var err error
		if cacheDir, err = filepath.Abs(cacheDir); err != nil {
			return nil, err
		}
		_ = os.MkdirAll(cacheDir, 0o700) // on failure the worker does without the folder, or reports why not
	}
	setup, err := json.Marshal(workerapi.Setup{
		Staging: o.Staging, CacheDir: cacheDir, Memory: o.Memory, Sandbox: o.Sandbox, Warm: o.Warm,
		DescribeImages: o.DescribeImages, WithoutSVM: o.WithoutSVM, FallbackDir: o.FallbackDir,
	})
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(o.Command[0], o.Command[1:]...)
	home := cacheDir
	if unix.Access(home, unix.W_OK) != nil {
		home = cmp.Or(o.FallbackDir, home)
	}
	cmd.Env = append(environment(append(os.Environ(), hostdriver.SearchPath()...), home), workerapi.SetupVariable+"="+string(setup))
	return cmd, nil
}
