package offload

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/proto/fault"
)

// Construct is a device construct. One thread builds it, which captures its values and the bounds of its sections. Any
// thread may then run it.
type Construct struct {
	Where     string // the user's file and line
	device    *Device
	operation abi.Operation
	items     []Item
	steps     []step
	latest    Item // the last item given to Map, with Pointer replaced by that of its most recent holder

	scattered []Item // see scattered.go
	// fromLLVM says that the items come from Clang or Flang. Such a construct may run without attaching pointers, on a
	// device that cannot store them; see detached.go.
	fromLLVM bool

	region             regionKey
	parameters         []Parameter // if the region comes from LLVM; they become its arguments
	arguments          []argument
	teams, threadLimit int64

	started chan error
}

// argument is the host's side of a capture.
type argument struct {
	kind    abi.Argument
	bytes   []byte
	address uintptr
	item    int
	offset  uintptr // see launch.address
}

// Begin starts to build a construct.
func (d *Device) Begin(operation abi.Operation, where string) *Construct {
	return &Construct{Where: where, device: d, operation: operation}
}

// Map adds an item and returns its index.
func (c *Construct) Map(it Item) (int, error) {
	if err := it.locate(); err != nil {
		return 0, err
	}
	if it.Flags&abi.Holder != 0 {
		c.addStep(it)
		return 0, nil
	}
	c.latest = it
	if it.repeats != nil && c.operation != abi.Update {
		return 0, fmt.Errorf("%s is not contiguous, and only target update takes such a section", it.Name)
	}
	if both := abi.MaybeReadOnly | abi.From; it.Flags&both == both && it.run > 0 && !writable(it.start) {
		it.Flags &^= abi.From
	}
	if last := len(c.items) - 1; last >= 0 && it.continues(&c.items[last]) {
		it.start, it.run = min(it.start, c.items[last].start), c.items[last].run+it.run
		c.items = c.items[:last]
	}
	c.items = append(c.items, it)
	return len(c.items) - 1, nil
}

// Element returns the address of an element of an item that has a mapper, or 0 after the last. The index counts from 0.
func (c *Construct) Element(item int, index int64) uintptr {
	it := &c.items[item]
	if index == 0 && it.isImplicit() {
		c.narrowToPresent(it)
	}
	return it.element(index)
}

// narrowToPresent decides which elements an implicitly mapped item covers, before its mapper is applied. They are the
// first run of elements that are present, or all elements if none is. An implicit item normally accepts a partly
// present block, but this one must not match a block that its own mapper creates for some member.
func (c *Construct) narrowToPresent(it *Item) {
	first, count := uintptr(0), int64(0)
	for at := it.start; at < it.end() && it.Flags&abi.Present == 0; at += uintptr(it.ElementSize) {
		if c.device.Present(at) {
			first, count = cmp.Or(first, at), count+1
		} else if count > 0 {
			break
		}
	}
	if count == 0 {
		it.Flags &^= abi.Implicit
		return
	}
	it.Origin, it.Dimensions = first, []Dimension{{Length: count, Stride: 1, Bytes: it.ElementSize}}
}

// Argument sets the value of the region's capture with the given index. See abi.Argument for word and size.
func (c *Construct) Argument(index int, kind abi.Argument, word uintptr, size int) {
	a := argument{kind: kind, address: word, item: len(c.items)}
	switch kind {
	case abi.Value, abi.Copy:
		a.bytes = slices.Clone(bytesAt(word, size))
	case abi.Number:
		a.bytes = binary.LittleEndian.AppendUint64(nil, uint64(word))
	}
	c.arguments = append(c.arguments, make([]argument, max(index+1-len(c.arguments), 0))...)
	c.arguments[index] = a
}

// Region says which region a target construct runs. A limit is 0 without its clause.
func (c *Construct) Region(image uintptr, index int, teams, threadLimit int64) {
	c.region, c.teams, c.threadLimit = regionKey{image, index}, max(teams, 0), max(threadLimit, 0)
}

// Start runs the construct in the background. Run then waits for it.
func (c *Construct) Start() {
	c.started = make(chan error, 1)
	go func() { c.started <- c.carryOut() }()
}

// Run executes the construct, or waits for it if Start was called. It reports whether the construct is finished, which
// a target data construct is only after its second Run.
func (c *Construct) Run() (done bool, err error) {
	if c.started != nil {
		return true, <-c.started
	}
	done = c.operation != abi.Data
	return done, c.carryOut()
}

func (c *Construct) carryOut() error {
	if c.scattered != nil {
		return c.carryOutScattered()
	}
	defer restorePointers(c.hostPointersAtRisk())
	copies, err := c.beginPointerCopies()
	if err != nil {
		return err
	}
	if err := c.operate(); err != nil {
		return err
	}
	return c.device.translatePointers(copies)
}

func (c *Construct) operate() error {
	switch c.operation {
	case abi.Target:
		return c.launch()
	case abi.Data:
		err := c.enter()
		c.operation = abi.ExitData
		for i := range c.items {
			c.items[i].Flags &^= abi.Present
		}
		return err
	case abi.EnterData:
		return c.enter()
	case abi.ExitData:
		return c.exit()
	case abi.Update:
		return c.update()
	}
	return fault.Unsupported.Errorf("this construct was compiled by a later release of tofrom than the one that is installed")
}
