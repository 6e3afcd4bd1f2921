package acceptance

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp"
)

// session is the examination of one device. It reconnects after each failure, so that a worker that has died or hung
// costs only the check that met it.
type session struct {
	options   *Options
	server    string
	index     int    // among the devices of that server's name
	remote    uint32 // among those of its daemon
	info      client.DeviceInfo
	report    *Device
	allowance time.Duration // for the repetitions of one check, or the samples of one timing

	// The rest belongs to the present connection.
	ctx        context.Context
	cancel     context.CancelCauseFunc
	conn       *client.Conn
	device     *client.Device
	regions    map[string]runRegion // by file
	arrays     *arrays
	hostMemory []byte // of the arrays
}

type (
	runRegion = func(device int, function string, variables map[string]any) error
	variables = map[string]any
)

func dial(ctx context.Context, server string) (*client.Conn, error) {
	conn, err := client.Dial(ctx, client.Mandatory(), client.WithServer(server))
	if err == nil && len(conn.Down()) > 0 { // the devices would not keep their numbers
		return nil, errors.Join(append(conn.Down(), conn.Close())...)
	}
	return conn, err
}

func (s *session) connect() (err error) {
	if s.conn != nil {
		return nil
	}
	if s.conn, err = dial(s.ctx, s.server); err != nil {
		return err
	}
	s.device, s.regions = s.conn.Device(s.index), map[string]runRegion{}
	return nil
}

// disconnect ends the daemon's session, which frees all its memory.
func (s *session) disconnect() {
	if s.conn != nil {
		s.conn.Close()
	}
	if s.hostMemory != nil {
		_ = unix.Munmap(s.hostMemory) // it fails only for memory that is not mapped
	}
	s.conn, s.device, s.regions, s.arrays, s.hostMemory = nil, nil, nil, nil, nil
}

func (s *session) close() {
	s.disconnect()
	if s.cancel != nil {
		s.cancel(nil)
	}
	s.ctx, s.cancel = nil, nil
}

// attempt runs a check or a timing, and turns its error into a result.
func (s *session) attempt(ctx context.Context, name string, work func(*Result) error) Result {
	r, began := Result{Name: name, Status: Passed}, time.Now()
	if s.ctx == nil {
		s.ctx, s.cancel = context.WithCancelCause(ctx)
	}
	patience, cancel := s.options.Limit/3, s.cancel
	watchdog := time.AfterFunc(patience, func() { cancel(fmt.Errorf("it did not end within %v", patience.Round(time.Second))) })
	err := s.connect()
	if err == nil {
		err = work(&r)
	}
	expired, interrupted := !watchdog.Stop(), errors.Is(ctx.Err(), context.Canceled)

	if reason, skipped := errors.AsType[skip](err); skipped {
		r.Status, r.Detail = Skipped, string(reason)
	} else if wrong, isWrong := errors.AsType[*mismatch](err); isWrong {
		r.Status, r.Detail, r.Expected, r.Got = Failed, err.Error(), wrong.expected, wrong.got
	} else if err != nil && interrupted { // the device is not at fault
		r.Status, r.Detail = Skipped, "the run was interrupted"
	} else if err != nil {
		if s.ctx.Err() != nil {
			err = context.Cause(s.ctx)
		}
		r.Status, r.Detail = Failed, err.Error()
	}
	if r.Status == Failed || expired {
		s.close()
	}
	r.Seconds = time.Since(began).Seconds()
	if !interrupted {
		s.options.Progress(s.report, r)
	}
	return r
}

// source returns the text of a file. The timed code computes in floats on a device that has no doubles.
func (s *session) source(name string) (string, error) {
	text, err := fs.ReadFile(s.options.sources, "source/"+name)
	if s.info.FP64 || !strings.HasPrefix(name, "timed.") {
		return string(text), err
	}
	if strings.HasSuffix(name, ".c") {
		return strings.NewReplacer("double", "float", "fmax(", "fmaxf(", "fabs(", "fabsf(").Replace(string(text)), err
	}
	return strings.ReplaceAll(string(text), "double", "float"), err
}

// build compiles a file of OpenCL C, and returns some of its kernels by name.
func (s *session) build(file string, names ...string) (map[string]*client.Kernel, error) {
	text, err := s.source(file)
	if err != nil {
		return nil, err
	}
	program, err := s.device.Build(s.ctx, text)
	if err != nil {
		return nil, err
	}
	kernels := map[string]*client.Kernel{}
	for _, name := range names {
		if kernels[name], err = program.Kernel(name); err != nil {
			return nil, err
		}
	}
	return kernels, nil
}

// region runs the target region of a function in a file of OpenMP C.
func (s *session) region(file, function string, values variables) error {
	if s.regions[file] == nil {
		text, err := s.source(file)
		if err != nil {
			return err
		}
		if s.regions[file], err = omp.LoadRegions(s.ctx, s.conn, file, text); err != nil {
			return err
		}
	}
	return s.regions[file](s.index, function, values)
}

const smallQuota = skip("the memory quota is too small")

// room returns how many bytes of device memory the work may take.
func (s *session) room() int {
	if s.info.MemoryQuota > 0 {
		return int(min(s.info.Memory, s.info.MemoryQuota) / 2)
	}
	return int(s.info.Memory / 2)
}
