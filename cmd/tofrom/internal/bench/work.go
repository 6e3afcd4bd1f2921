package bench

import (
	_ "embed"
	"fmt"
	"math"
	"slices"
	"time"
	"unsafe"
)

//go:embed kernels.cl
var kernels string

// The sizes of the rows' work.
const (
	waitedLaunches = 200 // in one sample
	regionInts     = 1024
	queuedLaunches = 10_000
	graphKernels   = 100
	bulkBytes      = 256 << 20
	matrixSide     = 4096
	blockSide      = 2048
	gridSide       = 2048
	solveSweeps    = 200
	sampleSweeps   = 10
)

// device is the work that is timed both natively and through a daemon.
type device interface {
	bump(launches int) error // queues them, and waits
	count() (int32, error)
	region(x, y []int32) error // y += x
	place(bulk []byte) error   // makes room for it on the device
	upload(bulk []byte) error
	invert(bulk []byte) error // flips every bit of it on the device
	download(bulk []byte) error
	load(grid []float32) error
	sweep(residual []float32) error // raises it to the largest change
}

// A probe takes one sample, and returns the time of one unit of its work.
type probe func() (time.Duration, error)

// typical returns the median time of n calls.
func typical(n int, call func() error) (time.Duration, error) {
	times := make([]time.Duration, n)
	for i := range times {
		began := time.Now()
		if err := call(); err != nil {
			return 0, err
		}
		times[i] = time.Since(began)
	}
	slices.Sort(times)
	return times[n/2], nil
}

func expect[T comparable](what string, got, want T) error {
	if got != want {
		return fmt.Errorf("wrong result: %s is %v, not %v", what, got, want)
	}
	return nil
}

// counted times calls that each bump the count so many times.
func counted(d device, calls, launches int, call func() error) probe {
	return func() (time.Duration, error) {
		before, err := d.count()
		if err != nil {
			return 0, err
		}
		took, err := typical(calls, call)
		if err != nil {
			return 0, err
		}
		after, err := d.count()
		if err != nil {
			return 0, err
		}
		return took / time.Duration(launches), expect("the count of launches", int(after-before), calls*launches)
	}
}

func launches(d device, calls, queued int) probe {
	return counted(d, calls, queued, func() error { return d.bump(queued) })
}

func regions(d device, calls int) probe {
	x, y := make([]int32, regionInts), make([]int32, regionInts)
	for i := range x {
		x[i] = int32(i)
	}
	return func() (time.Duration, error) {
		clear(y)
		took, err := typical(calls, func() error { return d.region(x, y) })
		for i := 0; err == nil && i < len(y); i++ {
			err = expect("a sum", y[i], int32(calls*i))
		}
		return took, err
	}
}

// jacobi solves Laplace's equation under a hot top edge, a few sweeps in each
// sample, and starts again after solveSweeps.
func jacobi(d device) probe {
	grid, residual := make([]float32, gridSide*gridSide), make([]float32, 1)
	// Starting above 0 keeps denormal numbers, and their cost, out of it.
	const cold, hot = 1, 101
	for i := range grid {
		if grid[i] = cold; i < gridSide {
			grid[i] = hot
		}
	}
	var column []float64
	done := 0
	return func() (time.Duration, error) {
		if done%solveSweeps == 0 {
			column = slices.Repeat([]float64{cold}, solveSweeps+3)
			column[0] = hot
			if err := d.load(grid); err != nil {
				return 0, err
			}
		}
		began := time.Now()
		for range sampleSweeps {
			residual[0] = 0
			if err := d.sweep(residual); err != nil {
				return 0, err
			}
		}
		took := time.Since(began) * solveSweeps / sampleSweeps
		done += sampleSweeps
		if want := relaxColumn(column, sampleSweeps); math.Abs(float64(residual[0])-want) > want/1000 {
			return 0, expect("the residual", float64(residual[0]), want)
		}
		return took, nil
	}
}

// relaxColumn follows the middle of the grid, which changes the most and which
// the sides do not reach in so few sweeps. It returns the last sweep's residual.
func relaxColumn(column []float64, sweeps int) (residual float64) {
	for range sweeps {
		above := column[0]
		residual = 0
		for i := 1; i < len(column)-1; i++ {
			next := (above + column[i+1] + 2*column[i]) / 4
			residual = max(residual, math.Abs(next-column[i]))
			above, column[i] = column[i], next
		}
	}
	return residual
}

func bytesOf[T any](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(values[0])))
}

// deviceProbe returns the probe of a row on a device.
func deviceProbe(d device, row string, bulk func() []byte) (probe, error) {
	switch row {
	case launchWait:
		return launches(d, waitedLaunches, 1), nil
	case smallRegion:
		return regions(d, waitedLaunches), nil
	case launchQueued, graphReplay:
		return launches(d, 1, queuedLaunches), nil
	case toDevice, fromDevice, sameHost:
		return copierOf(d).thereAndBack(bulk(), row != fromDevice, row != toDevice), d.place(bulk())
	case jacobiSolve:
		return jacobi(d), nil
	default:
		return nil, fmt.Errorf("no device runs the row %q", row)
	}
}
