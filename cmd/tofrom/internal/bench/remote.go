package bench

import (
	"context"
	"errors"
	"unsafe"

	"github.com/tofrom-dev/tofrom/client"
)

// remote is the work as a user of the client writes it.
type remote struct {
	ctx                          context.Context
	conn                         *client.Conn
	dev                          *client.Device
	stream                       *client.Stream
	bumps, adds, sweeps, inverts *client.Kernel
	counter                      []int32
	grids                        [2][]float32
	turn                         int
}

// Server is a daemon, and how to log in to it. Empty fields come from the environment.
type Server struct {
	Address, Token, CA string
}

func openRemote(ctx context.Context, server Server) (*remote, error) {
	conn, err := client.Dial(ctx, client.Mandatory(), client.WithServer(server.Address), client.WithToken(server.Token), client.WithCA(server.CA))
	if err != nil {
		return nil, err
	}
	r := &remote{ctx: ctx, conn: conn, dev: conn.DefaultDevice(), stream: conn.NewStream(), counter: make([]int32, 1)}
	program, err := r.dev.Build(ctx, kernels)
	if err == nil {
		var errs [4]error
		r.bumps, errs[0] = program.Kernel("bump")
		r.adds, errs[1] = program.Kernel("add")
		r.sweeps, errs[2] = program.Kernel("sweep")
		r.inverts, errs[3] = program.Kernel("invert")
		err = errors.Join(append(errs[:], r.dev.EnterData(ctx, client.To(r.counter)))...)
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return r, nil
}

func (r *remote) bump(launches int) error {
	if launches == 1 {
		return r.dev.Target(r.ctx, r.bumps.Over(1), client.ToFrom(r.counter))
	}
	r.queue(r.ctx, launches)
	return r.stream.Wait(r.ctx)
}

func (r *remote) queue(ctx context.Context, launches int) {
	for range launches {
		r.dev.TargetNowait(ctx, r.bumps.Over(1), client.ToFrom(r.counter), r.stream)
	}
}

func (r *remote) replays() (probe, error) {
	graph, err := r.conn.RecordGraph(r.ctx, func(ctx context.Context) error {
		r.queue(ctx, graphKernels)
		return nil
	})
	return counted(r, 1, queuedLaunches, func() error {
		for range queuedLaunches / graphKernels {
			graph.ReplayNowait(r.ctx, r.stream)
		}
		return r.stream.Wait(r.ctx)
	}), err
}

func (r *remote) count() (int32, error) {
	err := r.dev.Update(r.ctx, client.From(r.counter))
	return r.counter[0], err
}

func (r *remote) region(x, y []int32) error {
	return r.dev.Target(r.ctx, r.adds.Over(len(y)), client.To(x), client.ToFrom(y))
}

func (r *remote) place(bulk []byte) error { return r.dev.EnterData(r.ctx, client.Storage(bulk)) }

func (r *remote) upload(bulk []byte) error { return r.dev.Update(r.ctx, client.To(bulk)) }

func (r *remote) invert(bulk []byte) error {
	return r.invertAt(client.Raw(unsafe.Pointer(&bulk[0]), len(bulk)), len(bulk))
}

func (r *remote) invertAt(array any, size int) error {
	return r.dev.Target(r.ctx, r.inverts.Over(size/pageSize), array)
}

func (r *remote) download(bulk []byte) error { return r.dev.Update(r.ctx, client.From(bulk)) }

func (r *remote) load(grid []float32) error {
	if r.grids[0] == nil {
		r.grids = [2][]float32{grid, append([]float32{}, grid...)}
	}
	return r.dev.EnterData(r.ctx, client.To(r.grids[0]).Always(), client.To(r.grids[1]).Always())
}

func (r *remote) sweep(residual []float32) error {
	r.turn = 1 - r.turn
	from, to := r.grids[r.turn], r.grids[1-r.turn]
	return r.dev.Target(r.ctx, r.sweeps.Over(gridSide-2), client.To(from), client.From(to), client.ToFrom(residual), gridSide)
}

// blocks returns the probes of a block of a matrix, and of as many contiguous
// bytes. Each copies to the device and back.
func (r *remote) blocks() (block, contiguous probe, err error) {
	const corner, rowBytes = (matrixSide - blockSide) / 2, 4 * matrixSide
	matrix := make([]float32, matrixSide*matrixSide)
	there, err := client.Alloc[float32](r.ctx, r.dev, len(matrix))
	in := func(data any) client.Array {
		return client.Array{Data: data, Dimensions: []int{matrixSide, matrixSide}, Offsets: []int{corner, corner}}
	}
	volume, bytes := []int{blockSide, blockSide}, client.Cast[byte](there)
	invert := func(array []byte) error { return r.invertAt(client.Cast[uint64](there), len(array)) }
	inBlock := func(index int) bool { return index >= corner && index < corner+blockSide }
	block = copier{
		upload:   func([]byte) error { return r.conn.MemcpyRect(r.ctx, in(there), in(matrix), volume) },
		download: func([]byte) error { return r.conn.MemcpyRect(r.ctx, in(matrix), in(there), volume) },
		invert:   invert,
		moves:    func(offset int) bool { return inBlock(offset/rowBytes) && inBlock(offset%rowBytes/4) },
	}.thereAndBack(bytesOf(matrix), true, true)
	contiguous = copier{
		upload:   func(data []byte) error { return r.conn.Memcpy(r.ctx, bytes, data, len(data)) },
		download: func(data []byte) error { return r.conn.Memcpy(r.ctx, data, bytes, len(data)) },
		invert:   invert,
	}.thereAndBack(bytesOf(matrix[:blockSide*blockSide]), true, true)
	return block, contiguous, err
}
