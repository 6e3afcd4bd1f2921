package bench

import (
	"context"
	"io"
	"net"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/tofrom-dev/tofrom/internal/wire"
)

// The transport's floors run between this process and a helper, on loopback.
const (
	anyPort = "127.0.0.1:0"
	echoRPC = "/bench.Echo/Echo"
	// Requests on the plain TCP connection.
	takeBulk, giveBulk = 't', 'g'
)

var echoStream = grpc.StreamDesc{
	StreamName: "Echo", ServerStreams: true, ClientStreams: true,
	Handler: func(_ any, stream grpc.ServerStream) (err error) {
		for message := new(wrapperspb.Int64Value); err == nil; {
			if err = stream.RecvMsg(message); err == nil {
				err = stream.SendMsg(message)
			}
		}
		return err
	},
}

// serveEcho has the daemon's flow control, which spares it gRPC's pings.
func serveEcho(listener net.Listener) {
	server := grpc.NewServer(grpc.StaticStreamWindowSize(wire.Window), grpc.StaticConnWindowSize(wire.Window))
	server.RegisterService(&grpc.ServiceDesc{ServiceName: "bench.Echo", HandlerType: (*any)(nil), Streams: []grpc.StreamDesc{echoStream}}, nil)
	_ = server.Serve(listener) // its client reports a failure
}

// echoes lasts until ctx ends.
func echoes(ctx context.Context, address string) (probe, error) {
	channel, err := grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithStaticStreamWindowSize(wire.Window), grpc.WithStaticConnWindowSize(wire.Window))
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { channel.Close() })
	stream, err := channel.NewStream(ctx, &echoStream, echoRPC)
	var sent, received wrapperspb.Int64Value
	return func() (time.Duration, error) {
		return typical(waitedLaunches, func() error {
			sent.Value++
			if err := stream.SendMsg(&sent); err != nil {
				return err
			}
			if err := stream.RecvMsg(&received); err != nil {
				return err
			}
			return expect("the echo", received.GetValue(), sent.GetValue())
		})
	}, err
}

// serveBulk keeps an array for one client, as a device would.
func serveBulk(listener net.Listener) {
	conn, err := listener.Accept()
	if err != nil {
		return
	}
	defer conn.Close()
	bulk, request := make([]byte, bulkBytes), make([]byte, 1)
	for err == nil {
		if _, err = io.ReadFull(conn, request); err == nil && request[0] == giveBulk {
			_, err = conn.Write(bulk)
		} else if err == nil {
			if _, err = io.ReadFull(conn, bulk); err == nil {
				_, err = conn.Write(request)
			}
		}
	}
}

// plainTCP moves an array to the helper's array and back.
type plainTCP struct{ net.Conn }

func (c plainTCP) upload(bulk []byte) error {
	if _, err := (&net.Buffers{{takeBulk}, bulk}).WriteTo(c.Conn); err != nil {
		return err
	}
	_, err := io.ReadFull(c, make([]byte, 1))
	return err
}

func (c plainTCP) download(bulk []byte) error {
	if _, err := c.Write([]byte{giveBulk}); err != nil {
		return err
	}
	_, err := io.ReadFull(c, bulk)
	return err
}

func memcpys(bulk []byte) probe {
	other := sync.OnceValue(func() []byte { return make([]byte, len(bulk)) })
	return thereAndBack(bulk,
		func(data []byte) error { return expect("the bytes copied", copy(other(), data), len(data)) },
		func(data []byte) error { return expect("the bytes copied", copy(data, other()), len(data)) }, true, true)
}
