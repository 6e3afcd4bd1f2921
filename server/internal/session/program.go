package session

import (
	"hash/maphash"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

const (
	maxPrograms = 4096
	maxKernels  = 1 << 16 // over all of a session's programs
)

// programs is a session's built programs. It builds one at a time, which bounds
// the processor time that it takes outside the fair share.
type programs struct {
	built                     map[uint64]*program
	programCount, kernelCount int // released ones that are still in use included
	buildBegan                time.Time
	buildWanted               line
}

type program struct {
	id      uint64
	device  *device
	kernels map[string]*kernel
	users   int // its handle, tasks and graphs
}

type kernel struct {
	workerapi.Kernel
	program *program
	index   int
	kind    uint64 // tells it from others, for the fair share's estimates
}

type buildJob struct {
	request *pb.BuildRequest
	program *program
}

func (t *task) build(r *pb.BuildRequest) error {
	d, err := t.session.device(r.GetDevice())
	if err != nil {
		return err
	}
	size := len(r.GetSource())
	for _, option := range r.GetOptions() {
		size += len(option) + 1
	}
	if size > wire.MaxSource {
		return fault.Limit.Errorf("the source and its options have %d bytes; the most is %d", size, wire.MaxSource)
	}
	if err := workerapi.CheckOptions(r.GetOptions()); err != nil {
		return fault.Invalid.Errorf("%w", err)
	}
	t.job = &buildJob{r, &program{id: t.session.newHandle(), device: d, users: 1}}
	return nil
}

func (j *buildJob) step(t *task) (bool, error) {
	s := t.session
	switch {
	case !s.buildBegan.IsZero():
		s.buildWanted.join(t, &t.in.build)
		return false, nil
	case s.programCount >= maxPrograms || s.kernelCount >= maxKernels:
		return false, fault.Limit.Errorf("a session may have %d programs and %d kernels at most; release some", maxPrograms, maxKernels)
	}
	s.buildBegan = s.now
	s.watch(s.config.Account.BuildTimeout())
	t.commands, t.lane = 1, mixedLane
	c := workerapi.Command{Kind: workerapi.Build, Program: j.program.id, Source: j.request.GetSource(), Options: j.request.GetOptions()}
	s.submit(&c, pending{device: j.program.device, task: t})
	return true, nil
}

func (*buildJob) end(*task, bool) {}

// built notes the end of the task's build.
func (t *task) built(c *workerapi.Completion) {
	s := t.session
	j, _ := t.job.(*buildJob)
	p := j.program
	s.config.Observer.Built(p.device.number, s.now.Sub(s.buildBegan), c.Cached)
	t.result.StartUnixNanos, t.result.EndUnixNanos = s.buildBegan.UnixNano(), s.now.UnixNano()
	s.buildBegan, t.commands = time.Time{}, 0
	if t.wake(); c.Status != workerapi.Done {
		t.fail(failure(c))
		return
	}
	response := &pb.BuildResponse{Program: p.id, Log: validText(c.Message)}
	p.kernels = make(map[string]*kernel, len(c.Kernels))
	seed := maphash.MakeSeed()
	for i, k := range c.Kernels {
		p.kernels[k.Name] = &kernel{Kernel: k, program: p, index: i, kind: maphash.String(seed, k.Name)}
		response.Kernels = append(response.Kernels, describeKernel(&k))
	}
	s.built[p.id] = p
	s.programCount++
	s.kernelCount += len(p.kernels)
	t.result.Response = &pb.Result_Build{Build: response}
}

// validText makes a worker's words fit for a protobuf string.
func validText(text string) string { return strings.ToValidUTF8(text, "\uFFFD") }

var addressSpaces = map[workerapi.Space]pb.AddressSpace{
	workerapi.ByValue:  pb.AddressSpace_ADDRESS_SPACE_PRIVATE,
	workerapi.Global:   pb.AddressSpace_ADDRESS_SPACE_GLOBAL,
	workerapi.Constant: pb.AddressSpace_ADDRESS_SPACE_CONSTANT,
	workerapi.Local:    pb.AddressSpace_ADDRESS_SPACE_LOCAL,
}

func describeKernel(k *workerapi.Kernel) *pb.Kernel {
	described := &pb.Kernel{Name: validText(k.Name), MaxWorkGroup: k.MaxWorkGroup}
	if k.RequiredWorkGroup[0] != 0 {
		described.RequiredWorkGroup = k.RequiredWorkGroup[:]
	}
	for _, p := range k.Params {
		described.Parameters = append(described.Parameters, &pb.Parameter{
			Name: validText(p.Name), Space: addressSpaces[p.Space], TypeName: validText(p.TypeName),
			Scalar: validText(p.Scalar), Lanes: uint32(p.Lanes), Size: p.Size, ReadOnly: p.Const,
		})
	}
	return described
}

func (s *Session) kernel(handle uint64, name string) (*kernel, error) {
	p := s.built[handle]
	if p == nil {
		return nil, fault.NotFound.Errorf("there is no program %d", handle)
	}
	k := p.kernels[name]
	if k == nil {
		return nil, fault.UnknownKernel.Errorf("the program has no kernel %.200q; it has %.1000s", name, strings.Join(slices.Sorted(maps.Keys(p.kernels)), ", "))
	}
	return k, nil
}

func (s *Session) releaseProgram(handle uint64) error {
	p, err := takeHandle(s.built, "program", handle)
	if err == nil {
		p.release()
	}
	return err
}

func (p *program) release() {
	if p.users--; p.users == 0 {
		s := p.device.session
		s.programCount--
		s.kernelCount -= len(p.kernels)
		s.submit(&workerapi.Command{Kind: workerapi.Discard, Program: p.id}, pending{device: p.device})
	}
}
