package session

import (
	"errors"

	"github.com/tofrom-dev/tofrom/internal/buildoption"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/program"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// buildJob has the worker build a program, and enters it in the session's table.
type buildJob struct {
	device   *Device
	command  workerapi.Command
	programs *program.Table
	result   *pb.Result
}

// Build gives a task the job of building a program.
func (m *Machine) Build(t *Task, d *Device, request *pb.BuildRequest) error {
	command, err := program.BuildCommand(request)
	if err == nil {
		t.job = &buildJob{d, command, m.Programs, t.result}
	}
	return err
}

func (j *buildJob) step(_ *Machine, t *Task) (issued bool, err error) {
	if !t.commands.MayBuild() {
		return false, nil
	}
	if !j.command.CheckOnly {
		if j.command.Program, err = j.programs.NewID(); err != nil {
			return false, err
		}
	}
	t.commands.Build(j.device.Number, &j.command, j)
	return true, nil
}

// Completed implements dispatch.Receiver.
func (j *buildJob) Completed(c *workerapi.Completion) error {
	if c.Status != workerapi.Done {
		return nil
	}
	response := &pb.BuildResponse{Log: c.Message}
	if !j.command.CheckOnly {
		response = j.programs.Add(&j.command, j.device.Device, c)
	}
	j.result.Response = &pb.Result_Build{Build: response}
	return nil
}

// IsLookup reports whether the client wants the program only if the cache has it.
func (j *buildJob) IsLookup() bool {
	_, cachedOnly := buildoption.CutCachedOnly(j.command.Options)
	return cachedOnly
}

// missesCache reports whether err only says that a cache-only build missed the cache, which does not count as a
// refusal.
func (t *Task) missesCache(err error) bool {
	j, isBuild := t.job.(*buildJob)
	return isBuild && j.IsLookup() && errors.Is(err, fault.Build)
}

func (*buildJob) end(*Machine, *Task, bool) {}
