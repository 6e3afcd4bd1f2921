package client

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/tofrom-dev/tofrom/internal/buildoption"
	"github.com/tofrom-dev/tofrom/internal/engine"
	"github.com/tofrom-dev/tofrom/internal/headers"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Program is OpenCL C that has been built. It runs on any device of its Conn: the first launch on another device builds
// the program for that device.
type Program struct {
	home    *Device // where it was built first
	source  string
	options []string

	building chan struct{} // a cancellable mutex, held during a build or Release
	builds   sync.Map      // *Device to *build
	released bool          // guarded by building
}

// build is a program on one device.
type build struct {
	handle  uint64
	log     string
	kernels map[string]*pb.Kernel
}

// Build compiles OpenCL C. The options are a compiler's: -DNAME=VALUE, -UNAME, -Ifolder, -cl-std and the other -cl
// flags, -w and -Werror. Included headers are read from the client's file system, not the daemon's. If the device is
// the host, nothing is compiled.
func (d *Device) Build(ctx context.Context, source string, options ...string) (*Program, error) {
	return d.build(ctx, options, func(c headers.Config) (string, error) { return headers.Expand("source.cl", source, c) })
}

// BuildFile is Build for a file, which the compiler's messages then name.
func (d *Device) BuildFile(ctx context.Context, path string, options ...string) (*Program, error) {
	return d.build(ctx, options, func(c headers.Config) (string, error) { return headers.Load(path, c) })
}

// Kernel builds source and returns one of its kernels.
func (d *Device) Kernel(ctx context.Context, source, name string, options ...string) (*Kernel, error) {
	p, err := d.Build(ctx, source, options...)
	if err != nil {
		return nil, err
	}
	k, err := p.Kernel(name)
	if err != nil {
		_ = p.Release(ctx) // report the unknown kernel, not a failure to release
	}
	return k, err
}

func (d *Device) build(ctx context.Context, options []string, load func(headers.Config) (string, error)) (*Program, error) {
	p := &Program{home: d, building: make(chan struct{}, 1)}
	var folders []string
	for i := 0; i < len(options); i++ {
		switch folder, isFolder := strings.CutPrefix(options[i], "-I"); {
		case !isFolder:
			p.options = append(p.options, strings.ToValidUTF8(options[i], "\uFFFD"))
		case folder == "" && i+1 < len(options):
			i++
			folders = append(folders, options[i])
		default:
			folders = append(folders, folder)
		}
	}
	var err error
	if p.source, err = load(headers.Config{Folders: folders, Options: p.options}); err != nil {
		return nil, fault.Invalid.Errorf("%w", err)
	}
	if d.IsHost() {
		err = d.standIn()
	} else {
		_, err = p.buildFor(ctx, d)
	}
	if err != nil {
		return nil, err
	}
	return p, nil
}

func (p *Program) built(d *Device) *build {
	stored, _ := p.builds.Load(d)
	b, _ := stored.(*build)
	return b
}

func (p *Program) takeTurn(ctx context.Context) (done func(), err error) {
	select {
	case p.building <- struct{}{}:
		return func() { <-p.building }, nil
	case <-ctx.Done():
		return nil, engine.Canceled(ctx)
	}
}

func (p *Program) buildFor(ctx context.Context, d *Device) (*build, error) {
	if b := p.built(d); b != nil {
		return b, nil
	}
	done, err := p.takeTurn(ctx)
	if err != nil {
		return nil, err
	}
	defer done()
	size := len(p.source) + len(strings.Join(p.options, "    "))
	switch b := p.built(d); {
	case b != nil:
		return b, nil
	case p.released:
		return nil, fault.NotFound.Errorf("the program has been released")
	case size > wire.MaxSource:
		return nil, fault.Limit.Errorf("the source and its options have %d bytes; the most is %d", size, wire.MaxSource)
	}
	request := &pb.BuildRequest{Device: d.remote.GetNumber(), Source: p.source, Options: p.options}
	result, err := d.call(ctx, p.taskName(), &engine.Operation{
		Message: &pb.Operation{Request: &pb.Operation_Build{Build: request}}, Size: size,
		Undo: func(r *pb.Result) *pb.Operation { return releaseProgram(r.GetBuild().GetProgram()) },
	})
	if err != nil {
		return nil, err
	}
	b := &build{handle: result.GetBuild().GetProgram(), log: result.GetBuild().GetLog(), kernels: map[string]*pb.Kernel{}}
	for _, k := range result.GetBuild().GetKernels() {
		b.kernels[k.GetName()] = k
	}
	p.builds.Store(d, b)
	return b, nil
}

// taskName names a build in TOFROM_INFO and in traces. The OpenMP runtime asks for programs that the daemon's cache
// may well lack, and such a miss must not read as a failed build.
func (p *Program) taskName() string {
	if slices.Contains(p.options, buildoption.CachedOnly) {
		return "lookup in the program cache"
	}
	return "build"
}

func releaseProgram(handle uint64) *pb.Operation {
	return &pb.Operation{Request: &pb.Operation_ReleaseProgram{ReleaseProgram: &pb.ReleaseProgramRequest{Program: handle}}}
}

// Log returns the compiler's warnings.
func (p *Program) Log() string {
	if b := p.built(p.home); b != nil {
		return b.log
	}
	return ""
}

// Kernel returns a kernel by name.
func (p *Program) Kernel(name string) (*Kernel, error) {
	k := &Kernel{program: p, name: name}
	if b := p.built(p.home); b != nil {
		var err error
		if k.described, err = b.kernel(name); err != nil {
			return nil, err
		}
	}
	return k, nil
}

func (b *build) kernel(name string) (*pb.Kernel, error) {
	if k := b.kernels[name]; k != nil {
		return k, nil
	}
	if len(b.kernels) == 0 {
		return nil, fault.UnknownKernel.Errorf("the program has no kernel %q, nor any other", name)
	}
	return nil, fault.UnknownKernel.Errorf("the program has no kernel %q; it has: %s", name, strings.Join(slices.Sorted(maps.Keys(b.kernels)), ", "))
}

// Release frees the program on every device. Wait for the program's launches to end first. Closing the Conn also frees
// the program.
func (p *Program) Release(ctx context.Context) error {
	done, err := p.takeTurn(ctx)
	if err != nil {
		return err
	}
	defer done()
	p.released = true
	for _, d := range p.home.conn.devices {
		if b := p.built(d); b != nil {
			p.builds.Delete(d)
			if _, failure := d.call(ctx, "release program", &engine.Operation{Message: releaseProgram(b.handle)}); err == nil {
				err = failure
			}
		}
	}
	return err
}
