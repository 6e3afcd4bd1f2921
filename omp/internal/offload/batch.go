package offload

// This file turns neighbouring regions into programs of many kernels. A driver spends far longer on starting a build
// than on one more small kernel.
//
// A batch is made before its regions run, from a guess at the kernels that they will need. A launch still lowers and
// prints the kernel that it really needs, and takes one from a batch only if the text and the options are the same. So a
// wrong guess costs a build, and changes neither a result nor the speed of a kernel.

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/buildoption"
	"github.com/tofrom-dev/tofrom/omp/internal/clc"
	"github.com/tofrom-dev/tofrom/omp/internal/hardware"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

const (
	// batchBytes limits the size of a batch's text, and so the time that a needed kernel may wait for a batch to build.
	batchBytes = 128 << 10
	// largeKernel is the size of text from which a kernel is built alone, and only when it is needed. Some drivers take
	// minutes for such a kernel, or crash, and a region that never runs must not end the program's session with the
	// daemon.
	largeKernel = 32 << 10
)

// source is everything that determines the driver's output for a kernel: the text and the build options.
type source struct {
	clc.Program
	options []string // the options that apply in every dialect
}

func (d *Device) sourceOf(lowered *lower.Kernel) source {
	return source{clc.Print(lowered), d.hardware().Options(lowered)}
}

type sourceKey [sha256.Size]byte

func (s source) key() sourceKey { return sha256.Sum256(fmt.Append(nil, s.options, s.Text)) }

// batch is one OpenCL program that holds the likely kernels of several regions. It is built only in the device's
// preferred dialect. If the driver rejects it, each kernel is built alone when it is needed, so that only the faulty
// region fails.
type batch struct {
	hardware.Dialect
	options []string
	kernels map[sourceKey]string // the name of each kernel in the text
	large   bool                 // the batch is a single kernel of at least largeKernel bytes

	// wanted is set once the batch has been found in the cache, or its build has been asked for.
	wanted atomic.Bool

	mu    sync.Mutex // held while the daemon is asked
	text  string     // empty once the batch has been built, refused or released
	built *client.Program
}

// loadFromCache loads the batch's program if the daemon's cache has it. It never causes a compilation.
func (b *batch) loadFromCache(d *Device) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.text == "" {
		return
	}
	if built, err := d.requestBatch(b.text, append(slices.Clone(b.options), buildoption.CachedOnly)); err == nil {
		b.text, b.built = "", built
		b.wanted.Store(true)
	}
}

// build returns the batch's program, or nil if it cannot be had. It asks the daemon once at most.
func (b *batch) build(d *Device) *client.Program {
	b.wanted.Store(true)
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.text != "" {
		// The error is dropped, since each kernel is then built alone and reports its own errors.
		b.built, _ = d.requestBatch(b.text, b.options)
		b.text = ""
	}
	return b.built
}

// loaded returns the batch's program if it has been built, and otherwise nil. It waits for a request that is in flight,
// but starts none.
func (b *batch) loaded() *client.Program {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.built
}

func (b *batch) release(ctx context.Context) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	built := b.built
	if b.text, b.built = "", nil; built == nil {
		return nil
	}
	return built.Release(ctx)
}

// batchRequests lets a runtime cancel its background requests for batches before it closes its connection. Otherwise
// such a request could finish while the connection is writing its profile and its trace.
type batchRequests struct {
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.RWMutex // each request holds it for reading
}

// stop cancels the requests and waits for them to return. That is quick, since a cancelled build does not wait for the
// daemon.
func (r *batchRequests) stop() {
	r.cancel()
	r.running.Lock()
	defer r.running.Unlock()
}

func (d *Device) requestBatch(text string, options []string) (*client.Program, error) {
	r := &d.runtime.batchRequests
	r.running.RLock()
	defer r.running.RUnlock()
	if err := r.ctx.Err(); err != nil {
		return nil, err
	}
	return d.Build(r.ctx, text, options...)
}

// batchMembers is the kernels that are to become a batch.
type batchMembers struct {
	dialect  hardware.Dialect
	options  []string
	keys     []sourceKey
	programs []clc.Program
	size     int
}

// makeBatches returns the batches of some regions. They depend on nothing but the regions and the device, so the next
// run of the program finds them in the daemon's cache.
func (d *Device) makeBatches(regions []imageRegion) (batches []*batch) {
	var all []*batchMembers
	filling, seen := map[string]*batchMembers{}, map[sourceKey]bool{}
	for _, r := range regions {
		for _, guess := range d.guessKernels(r) {
			key, dialect := guess.key(), d.hardware().Dialects(guess.Needs)[0]
			if seen[key] {
				continue
			}
			seen[key] = true
			options := slices.Concat(dialect.Options, guess.options)
			kind, isLarge := fmt.Sprint(options, dialect.Fenceless, guess.contracts), len(guess.Text) >= largeKernel
			m := filling[kind]
			if m == nil || isLarge || m.size+len(guess.Text) > batchBytes {
				m = &batchMembers{dialect: dialect, options: options}
				all = append(all, m)
			}
			if !isLarge {
				filling[kind] = m
			}
			m.keys, m.programs, m.size = append(m.keys, key), append(m.programs, guess.Program), m.size+len(guess.Text)
		}
	}
	for _, m := range all {
		batches = append(batches, m.join())
	}
	return batches
}

func (m *batchMembers) join() *batch {
	b := &batch{Dialect: m.dialect, options: m.options, kernels: map[sourceKey]string{}}
	if len(m.programs) == 1 {
		// A lone kernel keeps the text that it has when built alone, so that both builds share a cache entry.
		b.text, b.kernels[m.keys[0]], b.large = m.programs[0].Text, m.programs[0].Kernel, m.size >= largeKernel
		return b
	}
	text, names := clc.Join(m.programs)
	b.text, b.options = text, append(b.options, buildoption.Batch)
	for i, key := range m.keys {
		b.kernels[key] = names[i]
	}
	return b
}
