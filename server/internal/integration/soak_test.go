package integration

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/testbed"
)

var soakFor = flag.Duration("soak", 0, "run TestSoak at its full size for this long")

const (
	clientsPerTenant  = 4
	secondsPerUpgrade = 5
	// victim is the one tenant whose workers are killed. No other may ever lose a
	// session but by its own fault.
	victim = "tenant0"
)

// A soak is many programs that each do checked work, commit a fault and go.
type soak struct {
	*lab
	mu     sync.Mutex
	counts map[string]int // by fault
}

func TestSoak(t *testing.T) {
	t.Parallel()
	tenants, length := 8, *soakFor
	if length == 0 {
		tenants, length = 2, 2*time.Second
	}
	settings := "resume_grace: 5s\ntenants:\n"
	for i := range tenants {
		settings += fmt.Sprintf("  tenant%d: {weight: %d, memory: 256MiB, sessions: unlimited, kernel_timeout: 5s}\n", i, 1+i%3)
	}
	s := &soak{lab: newLab(t, settings, "--pprof"), counts: map[string]int{}}
	for tenant := range s.tokens {
		p := s.program(tenant)
		check(t, errors.Join(p.checkedAdd(t.Context(), 1, 1), p.conn.Close()))
	}
	s.awaitWorkers(tenants)
	before := s.footprint()

	var clients sync.WaitGroup
	end := time.Now().Add(length)
	working, stop := context.WithCancel(t.Context())
	defer clients.Wait()
	defer stop()
	for i := range tenants * clientsPerTenant {
		clients.Go(func() {
			tenant, random := fmt.Sprint("tenant", i%tenants), rand.New(rand.NewPCG(uint64(i), 0))
			for working.Err() == nil && !t.Failed() {
				if err := s.visit(tenant, random); err != nil && (tenant != victim || !errors.Is(err, client.ErrDeviceLost)) {
					t.Errorf("%s: %v", tenant, err)
				}
			}
		})
	}
	// However slow the machine is, one kill and one upgrade come while the clients work.
	for second := 0; (second == 0 || time.Now().Before(end)) && !t.Failed(); second++ {
		testbed.Eventually(t, "a worker to kill", func() bool { return s.killAWorker() || t.Failed() })
		if second%secondsPerUpgrade == 0 {
			s.upgrade()
			s.count("upgrade")
		}
		time.Sleep(min(time.Second, time.Until(end)))
	}
	stop()
	clients.Wait()

	s.awaitEmpty()
	s.awaitWorkers(tenants)
	after := s.footprint()
	for deadline := time.Now().Add(patience); !after.within(before) && time.Now().Before(deadline); after = s.footprint() {
		time.Sleep(100 * time.Millisecond)
	}
	t.Logf("sessions by fault: %v\nbefore: %+v\nafter:  %+v", s.counts, before, after)
	if !after.within(before) {
		t.Error("the daemon has not returned to where it began")
	}
}

func (s *soak) count(fault string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.counts[fault]++
}

func (s *soak) visit(tenant string, random *rand.Rand) error {
	ctx, cancel := context.WithTimeout(s.t.Context(), 2*patience)
	defer cancel()
	proxy := testbed.NewProxy(s.t, s.Address)
	defer proxy.Close()
	address, chance := proxy.Address, random.IntN(100)
	if chance%2 == 1 && chance >= 50 { // the faults below 50 need the proxy
		address = s.Addresses[1]
	}
	p, err := startProgram(ctx, client.WithServer(address), client.WithToken(s.tokens[tenant]))
	if err != nil {
		return err
	}
	defer p.conn.Close()
	if chance < 40 {
		s.count("cuts")
		planCuts(proxy, random, 3, 1<<(10+random.IntN(10)))
	}
	if err := checkedWork(ctx, p, random); err != nil {
		return err
	}
	switch {
	case chance < 40:
		return nil
	case chance < 50:
		s.count("abandoned")
		p.TargetNowait(ctx, p.over("add", 1), counting(mebibyte), 1)
		proxy.Close()
		return nil
	case chance < 60:
		s.count("wild store")
		return expect(p.Target(ctx, p.over("store", 1), []int32{0}, farAway), client.ErrDeviceLost)
	case chance < 61:
		s.count("endless kernel")
		return expect(p.Target(ctx, p.over("spin", 1), []uint32{1}, forever), client.ErrTimeLimit)
	case chance < 66:
		s.count("printf flood")
		err = p.Target(ctx, p.over("shout", 1), 50_000)
	case chance < 72:
		s.count("division by zero")
		err = p.Target(ctx, p.over("divide", 1), []int32{7, 0})
	case chance < 80:
		s.count("beyond the quota")
		err = expect(errorOf(client.Alloc[byte](ctx, p.Device, 257*mebibyte)), client.ErrQuota)
	default:
		s.count("none")
	}
	if err != nil {
		return err
	}
	return p.checkedAdd(ctx, 1000, 1)
}

func expect(got, want error) error {
	if errors.Is(got, want) {
		return nil
	}
	return errors.Join(errors.New("want "+want.Error()), got)
}

// checkedWork is a region with data of a random size, then a chain of tasks on present data.
func checkedWork(ctx context.Context, p *program, random *rand.Rand) error {
	if err := p.checkedAdd(ctx, 1+random.IntN(1<<random.IntN(20)), random.Int32N(1000)); err != nil {
		return err
	}
	x, links := counting(256), random.Int32N(200)
	err := p.TargetData(ctx, func() error {
		for range links {
			p.TargetNowait(ctx, p.over("add", len(x)), x, 1, client.InOut(x))
		}
		return p.conn.Taskwait(ctx)
	}, client.ToFrom(x))
	if err != nil {
		return err
	}
	return checkAdded(x, links)
}

var victimsWorker = regexp.MustCompile(`"session opened".* tenant=` + victim + ` .* worker=(\d+)`)

// killAWorker kills the worker of the victim's latest session, and reports whether that was still there.
func (s *soak) killAWorker() bool {
	log := s.Log()
	if found := victimsWorker.FindAllStringSubmatch(log[max(0, len(log)-mebibyte):], -1); len(found) > 0 {
		pid := must(strconv.Atoi(found[len(found)-1][1]))(s.t)
		if slices.Contains(s.WorkerPIDs(), pid) && syscall.Kill(pid, syscall.SIGKILL) == nil {
			s.count("killed worker")
			return true
		}
	}
	return false
}

// footprint is what the daemon holds after a garbage collection.
type footprint struct {
	Descriptors, Goroutines, Processes, SharedMappings, HeapBytes int
}

func (s *soak) footprint() footprint {
	for range 2 { // what a sync.Pool holds outlives one collection
		s.wantStatus("/debug/pprof/heap?gc=1", http.StatusOK)
	}
	return footprint{
		HeapBytes:      int(s.metric("go_memstats_heap_alloc_bytes")), // first, since each scrape leaves a compressor behind
		Descriptors:    len(must(os.ReadDir(procPath(s.PID, "fd")))(s.t)),
		Goroutines:     int(s.metric("go_goroutines")),
		Processes:      len(s.WorkerPIDs()),
		SharedMappings: strings.Count(string(must(os.ReadFile(procPath(s.PID, "maps")))(s.t)), "memfd:"),
	}
}

// within allows the heap what the runtime keeps of ended goroutines, and the daemon of ended sessions.
func (f footprint) within(start footprint) bool {
	return f.Descriptors <= start.Descriptors && f.Goroutines <= start.Goroutines && f.Processes == start.Processes &&
		f.SharedMappings <= start.SharedMappings && f.HeapBytes <= start.HeapBytes+2*mebibyte
}
