package service

import (
	"errors"
	"math/rand/v2"
	"testing"
	"time"

	"google.golang.org/grpc/mem"

	"github.com/tofrom-dev/tofrom/internal/linkcache"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/simulation"
	"github.com/tofrom-dev/tofrom/server/internal/staging"
	"github.com/tofrom-dev/tofrom/server/internal/tenant"
	"github.com/tofrom-dev/tofrom/server/internal/transfer"
)

func newTestNetwork(t *testing.T) (*network, *tenant.LinkBudget) {
	ledger, memory := tenant.NewLedger(nil), newStaging(t)
	defer memory.Release()
	ledger.SetLinkCache(1 << 30)
	budget, pool := ledger.Account("alice", tenant.Limits{}).LinkBudget(), staging.NewPool(memory)
	t.Cleanup(pool.Close)
	return &network{cache: linkcache.NewDaemon(budget), chunks: transfer.NewChunkQueue(transfer.InFrames, pool), observer: &simulation.Observer{}}, budget
}

func TestTheLinkCacheIsOnOnlyWhileTheLinkIsSlow(t *testing.T) {
	n, budget := newTestNetwork(t)
	var client linkcache.Client
	client.Greeted(must(n.greet(nil))(t))
	now, sequence, random := time.Unix(1, 0), uint64(0), rand.NewChaCha8([32]byte{})
	// download sends new chunks at a rate, to a client whose own direction is fast. It reports whether the last was condensed.
	download := func(megabytesPerSecond time.Duration) (condensed bool) {
		for range 40 {
			data := make([]byte, wire.MaxChunk)
			_, _ = random.Read(data)
			sequence++
			n.pacer.Sent(sequence, now) // a result, whose answer shows the round trip
			n.pacer.Acknowledged(sequence, now.Add(100*time.Microsecond))
			sequence++
			frame := &pb.ConnectResponse{Sequence: sequence, Chunk: &pb.Chunk{}}
			n.send(frame, mem.BufferSlice{mem.SliceBuffer(data)}, nil, now)
			client.Hear(frame.GetLink())
			link := &pb.ClientLink{CacheSize: 64 << 20}
			client.Describe(link)
			now = now.Add(time.Second / megabytesPerSecond)
			if err := n.receive(&pb.ConnectRequest{Acknowledge: sequence, Link: link}, &wire.Payload{}, now); err != nil {
				t.Fatal(err)
			}
			condensed = frame.GetPieces() != nil
		}
		return condensed
	}
	for _, rate := range []time.Duration{100, 2000, 50} {
		if condensed, slow := download(rate), rate < 500; condensed != slow || budget.Used() > 0 != slow {
			t.Errorf("at %d MB/s chunks are condensed: %v, and the cache has %d bytes", rate, condensed, budget.Used())
		}
	}
}

func TestPiecesNeedALink(t *testing.T) {
	n, _ := newTestNetwork(t)
	if err := n.receive(&pb.ConnectRequest{Pieces: &pb.Pieces{}}, &wire.Payload{}, time.Time{}); !errors.Is(err, fault.Invalid) {
		t.Errorf("got %v", err)
	}
}
