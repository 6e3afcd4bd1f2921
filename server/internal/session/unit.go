package session

import (
	"errors"
	"math/bits"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/mapproto"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/workerapi"
)

// recipe is a checked request for a construct, a copy or a fill. It never
// changes, so a recorded graph can run it many times.
type recipe struct {
	device    *device
	construct devicemem.Construct
	items     []devicemem.Item
	data      [][]byte // by item, or for the host end of a copy; nil if none came
	work      work     // nil for a data construct
}

// work is what a unit does between its copies to and from the device.
type work interface {
	// prepare resolves device pointers, and adds to the unit's needs and flows.
	prepare(u *unit) error
	// run reports whether all the work is issued.
	run(t *task, u *unit) (bool, error)
}

type phase uint8

const (
	acquiring phase = iota
	uploading
	attaching
	working
	downloading
	draining
	over
)

// unit is one run of a recipe.
type unit struct {
	*recipe
	phase phase
	plan  *devicemem.Plan[storage] // nil without items
	acquisition
	pointers         []storage // those that the work names, in its own order
	to, attach, from *flow
	copying          *copying
}

// sequence is the job of one recipe, or of a graph's. It claims all its data at
// the start, since a job that waited for more while holding some could deadlock.
type sequence struct {
	units    []unit
	current  int
	prepared bool
	one      [1]unit
	region   *region // that it is part of, if any
}

// run makes a recipe the task's job.
func (t *task) run(r *recipe, err error) error {
	if err != nil {
		return err
	}
	t.runOne(&sequence{}, r)
	return nil
}

func (t *task) runOne(j *sequence, r *recipe) {
	j.one[0].recipe, j.units = r, j.one[:]
	t.runSequence(j)
}

func (t *task) runSequence(j *sequence) {
	for i := range j.units {
		t.hold(uint64(len(j.units[i].items)) * itemCost)
		if p := j.units[i].program(); p != nil {
			p.users++
		}
	}
	if t.job = j; len(j.units) > 0 {
		t.node.Lane = j.units[0].device.laneOf(workerapi.Compute)
	}
}

func (j *sequence) step(t *task) (bool, error) {
	if !j.prepared {
		if err := j.prepare(t); errors.Is(err, devicemem.ErrBusy) {
			return false, nil
		} else if err != nil {
			return false, err
		}
	}
	for ; j.current < len(j.units); j.current++ {
		if issued, err := j.units[j.current].step(t, j.current == len(j.units)-1); !issued {
			return false, err
		}
	}
	return true, nil
}

func (j *sequence) prepare(t *task) (err error) {
	for i := range j.units {
		u := &j.units[i]
		if len(u.items) == 0 {
			continue
		}
		if u.plan, err = u.device.table.Plan(u.construct, u.items, t); errors.Is(err, devicemem.ErrBusy) {
			return err
		} else if err != nil {
			return mapproto.Classify(err)
		}
		if extra := len(u.plan.To) + len(u.plan.From) - 2*len(u.items); extra > 0 {
			if err := t.session.overhead.check(); err != nil {
				return err
			}
			t.addOverhead(uint64(extra) * copyCost)
		}
		if len(j.units) > 1 && u.plan.Changes() {
			return fault.Unsupported.Errorf("node %d of the graph would attach a pointer in mapped data; map its target before the replay", i)
		}
	}
	j.prepared = true
	for i := range j.units {
		if plan := j.units[i].plan; plan != nil {
			plan.Begin()
		}
	}
	var in, out uint64
	for i := range j.units {
		u := &j.units[i]
		if err := u.prepare(t); err != nil {
			return err
		}
		var overflow uint64
		if u.to != nil {
			u.to.offset = in
			in, overflow = bits.Add64(in, u.to.size, 0)
		}
		if u.from != nil && overflow == 0 {
			u.from.offset = out
			out, overflow = bits.Add64(out, u.from.size, 0)
		}
		if overflow != 0 {
			return fault.Invalid.Errorf("the size of the operation's copies overflows")
		}
	}
	return t.expect(in, out)
}

func (j *sequence) end(t *task, succeeded bool) {
	for i := range j.units {
		u := &j.units[i]
		if j.prepared {
			u.end(t, succeeded)
		}
		if p := u.program(); p != nil {
			p.release()
		}
		if u.plan != nil {
			u.plan.Recycle()
		}
	}
	if j.region != nil {
		j.region.recycle()
	}
}

func (u *unit) prepare(t *task) error {
	if u.plan != nil {
		if err := u.prepareMaps(t); err != nil {
			return err
		}
	}
	if u.work == nil {
		return nil
	}
	if err := u.work.prepare(u); err != nil || u.plan != nil || u.to == nil {
		return err
	}
	return t.takeData(u.recipe, 0, devicemem.Range{Size: u.to.size}, u.to.size)
}

// use resolves a device pointer, and keeps its memory until the unit ends.
func (u *unit) use(d *device, p *pb.DevicePointer, size uint64) (storage, error) {
	at, err := d.resolve(p, size)
	if err == nil {
		at.allocation.users++
		u.pointers = append(u.pointers, at)
	}
	return at, err
}

func (u *unit) step(t *task, last bool) (done bool, err error) {
	_, launches := u.work.(*launch)
	for ; u.phase < over; u.phase++ {
		switch u.phase {
		case acquiring:
			if done, err = t.acquire(u.device, &u.acquisition); done && u.plan != nil {
				u.place()
			}
		case uploading:
			done = t.upload(u.to, launches)
		case attaching:
			done = t.upload(u.attach, launches)
		case working:
			if done = true; u.work != nil {
				done, err = u.work.run(t, u)
			}
		case downloading:
			done = t.download(u.from, launches)
		default:
			// The next unit may need this one's memory.
			if done = last || len(u.got) == 0 || t.commands == 0; done && !last {
				u.giveBack()
			}
		}
		if !done {
			return false, err
		}
	}
	return true, nil
}

func (u *unit) end(t *task, succeeded bool) {
	u.to.abandon()
	u.attach.abandon()
	if u.copying != nil {
		u.copying.write.abandon()
	}
	if succeeded {
		u.account(t)
	}
	if u.plan != nil {
		u.endMaps(succeeded)
	}
	u.giveBack()
	for _, at := range u.pointers {
		at.allocation.release()
	}
}

func (u *unit) account(t *task) {
	observer := t.session.config.Observer
	var moved uint64
	if u.to != nil {
		moved += u.to.size
		observer.Transferred(u.to.device.number, true, u.to.size, u.to.took)
	}
	if u.from != nil {
		moved += u.from.size
		observer.Transferred(u.from.device.number, false, u.from.size, u.from.took)
		if t.session.link == nil {
			t.label(u.from)
		}
	}
	if named := u.namedBytes(); named > moved {
		observer.Saved(u.device.number, named-moved)
	}
}
