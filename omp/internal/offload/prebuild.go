package offload

// This file decides when batches are built.
//
// A session builds one program at a time, and a build cannot be interrupted. PoCL also generates code at a kernel's
// first launch, and that has to wait for any build in progress. Hence these rules:
//
//   - The first kernel that a program needs is built alone, so a program that runs one region waits for no other.
//   - A later kernel is built with its whole batch. The other batches of its group are then requested too, but only
//     from the daemon's cache. Once the program has needed more than fewGroups groups, all the remaining batches are
//     requested from the cache at once. So a start with a warm cache takes a fixed number of round trips, and a start
//     with a cold cache queues no builds.
//   - The remaining batches are built one by one, while the program needs no new kernel. The batches that follow the
//     most recently needed region in the source come first.

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tofrom-dev/tofrom/omp/internal/link"
)

const (
	// quietTime is how long a program must go without needing a new kernel before batches are built speculatively. By
	// then the driver has usually generated the code for the first launch of the latest kernel.
	quietTime = 200 * time.Millisecond
	// fewGroups is how many groups a program may need before all the others are looked up in the cache without waiting
	// for quietTime. Even a cached batch costs time in both the client and the daemon, which would slow down a short
	// run of a few regions.
	fewGroups = 4
	// mostGroupsLookedUp and mostUnneededBuilds limit the speculative work for each device.
	mostGroupsLookedUp = 256
	mostUnneededBuilds = 32
)

// prebuilder holds a device's groups of regions, and builds their batches in the background.
type prebuilder struct {
	mu      sync.Mutex // held only briefly, and never while another lock is taken
	planned map[*loadedImage]bool
	groups  []*regionGroup // in the order of the source
	groupOf map[regionKey]*regionGroup

	latest     *regionGroup // of the kernel that was needed last
	waiting    int          // how many launches are waiting for a kernel
	quietSince time.Time
	working    bool // a goroutine runs workInBackground
	timer      *time.Timer

	groupsLookedUp, unneededBuilds int
}

// regionGroup is a run of neighbouring regions, whose kernels share batches.
type regionGroup struct {
	regions []imageRegion
	load    *load

	making  sync.Once
	batches atomic.Pointer[[]*batch] // nil until they have been made

	// The prebuilder's lock guards these.
	needed   bool               // a launch has looked among the batches for its kernel
	lookedUp bool               // the daemon's cache has been asked for the batches
	loaded   int                // how many of the regions have not been unloaded
	unused   map[regionKey]bool // the regions that are loaded and have not needed a kernel yet
}

// load stands for the regions that were loaded together: at first those of the program and its libraries, and later
// those that dlopen brings.
type load struct {
	// The prebuilder's lock guards these.
	needs        int // how many kernels the regions have needed
	groupsNeeded int // how many of their groups are needed
}

// planBatches puts the regions that have been loaded since the last call into groups.
func (d *Device) planBatches() {
	p, regions := &d.prebuilder, d.runtime.launchableRegions()
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.planned == nil {
		p.planned, p.groupOf = map[*loadedImage]bool{}, map[regionKey]*regionGroup{}
	}
	var startups, others []imageRegion
	for _, r := range regions {
		switch {
		case p.planned[r.image]:
		case r.image.Regions[r.index].Startup:
			startups = append(startups, r)
		default:
			others = append(others, r)
		}
	}
	for _, r := range regions {
		p.planned[r.image] = true
	}
	// Every startup region is about to run, so not even the first of them is built alone.
	p.addGroups(startups, &load{needs: 1}, d.hardware().RegionsPerBatch())
	p.addGroups(others, &load{}, d.hardware().RegionsPerBatch())
	if others != nil {
		d.restartQuietTime()
	}
}

func (p *prebuilder) addGroups(regions []imageRegion, together *load, size int) {
	for members := range slices.Chunk(regions, size) {
		g := &regionGroup{regions: members, load: together, loaded: len(members), unused: map[regionKey]bool{}}
		for _, r := range members {
			p.groupOf[r.key()], g.unused[r.key()] = g, true
		}
		p.groups = append(p.groups, g)
	}
}

// batchesOf makes a group's batches, unless that has been done.
func (d *Device) batchesOf(g *regionGroup) []*batch {
	g.making.Do(func() { g.batches.Store(new(d.makeBatches(g.regions))) })
	return g.madeBatches()
}

func (g *regionGroup) madeBatches() []*batch {
	if batches := g.batches.Load(); batches != nil {
		return *batches
	}
	return nil
}

// need represents a launch that is waiting for a kernel that its region does not have yet.
type need struct {
	device *Device
	group  *regionGroup // nil if the region is in none
	first  bool         // this is the first kernel that any region of the group's load has needed
}

// beginNeed keeps further batches from being built in the background, until end is called.
func (d *Device) beginNeed(region regionKey) need {
	p := &d.prebuilder
	p.mu.Lock()
	defer p.mu.Unlock()
	p.waiting++
	n := need{device: d, group: p.groupOf[region]}
	if g := n.group; g != nil {
		g.load.needs++
		delete(g.unused, region)
		p.latest, n.first = g, g.load.needs == 1
		if !n.first && !g.needed {
			g.needed = true
			g.load.groupsNeeded++
		}
	}
	return n
}

func (n need) end() {
	p := &n.device.prebuilder
	p.mu.Lock()
	defer p.mu.Unlock()
	p.waiting--
	n.device.restartQuietTime()
}

// fromBatch returns the program of a batch that holds a kernel, and the kernel's name there. The name is empty if the
// kernel is to be built alone.
func (n need) fromBatch(key sourceKey) (found program, name string) {
	if n.group == nil {
		return program{}, ""
	}
	d, batches := n.device, n.group.madeBatches()
	if !n.first {
		batches = d.batchesOf(n.group)
		d.startWorking()
	}
	i := slices.IndexFunc(batches, func(b *batch) bool { return b.kernels[key] != "" })
	if i < 0 {
		return program{}, ""
	}
	b := batches[i]
	if b.wanted.Load() || !n.first && len(b.kernels) > 1 {
		found.Program = b.build(d)
	} else {
		found.Program = b.loaded()
	}
	if found.Dialect = b.Dialect; found.Program == nil {
		return program{}, ""
	}
	return found, b.kernels[key]
}

// restartQuietTime schedules the background work to start after quietTime. The caller must hold the prebuilder's lock.
func (d *Device) restartQuietTime() {
	p := &d.prebuilder
	if p.quietSince = time.Now(); p.timer == nil {
		p.timer = time.AfterFunc(quietTime, d.startWorking)
	} else {
		p.timer.Reset(quietTime)
	}
}

func (d *Device) startWorking() {
	p := &d.prebuilder
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.working {
		p.working = true
		go d.workInBackground()
	}
}

// workInBackground looks up and builds batches until there is nothing to do for now. Nothing waits for this goroutine;
// closing the session cancels its build.
func (d *Device) workInBackground() {
	for {
		lookUp, build := d.prebuilder.nextWork(d.runtime.batchRequests.ctx.Err() == nil)
		switch {
		case lookUp != nil:
			for _, b := range d.batchesOf(lookUp) {
				go b.loadFromCache(d)
			}
		case build != nil:
			build.build(d)
		default:
			return
		}
	}
}

// nextWork returns a group to look up in the cache, or else a batch to build. If it returns neither, it has cleared
// p.working, and the calling goroutine must exit.
func (p *prebuilder) nextWork(connected bool) (*regionGroup, *batch) {
	p.mu.Lock()
	defer p.mu.Unlock()
	quiet := p.waiting == 0 && time.Since(p.quietSince) >= quietTime
	first := max(slices.Index(p.groups, p.latest), 0)
	likelyFirst := slices.DeleteFunc(slices.Concat(p.groups[first:], p.groups[:first]), func(g *regionGroup) bool {
		return !connected || len(g.unused) == 0
	})
	for _, g := range likelyFirst {
		if !g.lookedUp && (quiet || g.needed || g.load.groupsNeeded > fewGroups) && p.groupsLookedUp < mostGroupsLookedUp {
			g.lookedUp = true
			p.groupsLookedUp++
			return g, nil
		}
	}
	for _, g := range likelyFirst {
		for _, b := range g.madeBatches() {
			if quiet && !b.large && !b.wanted.Load() && p.unneededBuilds < mostUnneededBuilds {
				p.unneededBuilds++
				return nil, b
			}
		}
	}
	p.working = false
	return nil, nil
}

// dropBatches forgets the regions of an unloaded library, and releases the batches that hold no others.
func (d *Device) dropBatches(library *link.Object) (err error) {
	for _, g := range d.prebuilder.drop(library) {
		g.making.Do(func() {}) // waits for batches that are being made, and prevents later ones
		for _, b := range g.madeBatches() {
			err = errors.Join(err, b.release(d.runtime.ctx))
		}
	}
	return err
}

// drop removes a library's regions from their groups, and returns the groups that have become empty.
func (p *prebuilder) drop(library *link.Object) (emptied []*regionGroup) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for image := range p.planned {
		if image.Object == library {
			delete(p.planned, image)
		}
	}
	for _, g := range p.groups {
		for _, r := range g.regions {
			if r.image.Object == library {
				g.loaded--
				delete(g.unused, r.key())
				delete(p.groupOf, r.key())
			}
		}
		if g.loaded == 0 {
			emptied = append(emptied, g)
		}
	}
	p.groups = slices.DeleteFunc(p.groups, func(g *regionGroup) bool { return g.loaded == 0 })
	return emptied
}
