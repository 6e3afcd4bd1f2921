package link

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/peer"

	"github.com/tofrom-dev/tofrom/internal/wire"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// This file lets the daemon tell a client that has died from a client whose link is cut, so that it can free a dead
// client's session at once. The client keeps a second, idle connection, called the witness. The operating system closes
// the witness in good order when the process dies, which a broken network never does. A Unix socket needs no witness.

const (
	// witnessPatience is how long Dial waits for the witness to connect, which is enough on a local network. With a
	// more distant daemon, the first operations go ahead before the witness is connected.
	witnessPatience = 20 * time.Millisecond
	witnessPause    = 100 * time.Millisecond
	goodbyePatience = 400 * time.Millisecond
)

// OnFatalSignal arranges for goodbye to be called when a signal is about to kill the process, until cancel is called.
// If this variable is set at all, it must be set before the first link is made. Only links through a proxy or a tunnel
// use it, because no witness works there.
var OnFatalSignal func(goodbye func()) (cancel func())

// announceDeath arranges for the daemon to learn of this process's death, if that can be done.
func (l *Link) announceDeath(greeting *pb.ConnectResponse, options []grpc.DialOption) {
	switch seen := greeting.GetClientPort(); {
	case l.socket != nil:
	case seen != 0 && seen == localPort(l.stream.rpc):
		standing := make(chan struct{})
		go l.keepWitness(options, sync.OnceFunc(func() { close(standing) }))
		select {
		case <-standing:
		case <-time.After(witnessPatience):
		}
	case OnFatalSignal != nil:
		context.AfterFunc(l.life, OnFatalSignal(l.sayGoodbye))
	}
}

func localPort(rpc grpc.ClientStream) uint32 {
	if p, ok := peer.FromContext(rpc.Context()); ok {
		if address, ok := p.LocalAddr.(*net.TCPAddr); ok {
			return uint32(address.Port)
		}
	}
	return 0
}

// keepWitness keeps a second connection open and idle for as long as the link lives. The operating system closes the
// connection when this process dies, however that happens. Nothing else may close it, because the daemon would conclude
// that the process is dead.
func (l *Link) keepWitness(options []grpc.DialOption, standing func()) {
	defer standing()
	channel, err := grpc.NewClient("passthrough:///"+l.target.Address, options...)
	if err != nil {
		return
	}
	defer channel.Close()
	for l.life.Err() == nil {
		rpc, err := pb.NewOffloadServiceClient(channel).Connect(l.life, grpc.WaitForReady(true))
		if err == nil {
			_ = rpc.Send(&pb.ConnectRequest{Witness: l.opened.GetSession(), ClientPort: localPort(rpc)}) // Recv has the reason for a failure
		}
		for err == nil {
			_, err = rpc.Recv()
			standing()
		}
		if !isTransient(err) || l.life.Err() != nil {
			// Closing the connection while the session goes on would be taken for death.
			<-l.life.Done()
			return
		}
		if rpc == nil || !errors.Is(markUpgrade(rpc, err), wire.ErrUpgrading) {
			time.Sleep(witnessPause)
		}
	}
}

// sayGoodbye ends the session of a process that is about to die of a signal. The program's other threads must not learn
// that the session has ended, or they would report that error in place of the signal; see holdIfDying.
func (l *Link) sayGoodbye() {
	l.dying.Store(true)
	ctx, cancel := context.WithTimeout(context.Background(), goodbyePatience)
	defer cancel()
	// If this call fails, the session expires later.
	_, _ = pb.NewOffloadServiceClient(l.channel).CloseSession(ctx, &pb.CloseSessionRequest{Session: l.opened.GetSession()})
}

// holdIfDying never returns once sayGoodbye has been called.
func (l *Link) holdIfDying() {
	if l.dying.Load() {
		select {}
	}
}
