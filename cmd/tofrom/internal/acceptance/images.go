package acceptance

// The Go client has no images, so this file uses the daemon's unary RPCs.

import (
	"cmp"
	"context"
	"encoding/binary"
	"math/bits"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"

	"github.com/tofrom-dev/tofrom/internal/login"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// OpenCL's constants. Every device with images has this format.
const (
	clImage2D, clReadWrite   = 0x10F1, 1
	clRGBA, clUnsignedInt8   = 0x10B5, 0x10DA
	clClampToEdge, clNearest = 0x1131, 0x1140
)

const imageWidth, imageHeight, pixelBytes = 67, 45, 4

// imageSession makes calls until one fails, and keeps that error.
type imageSession struct {
	ctx     context.Context
	offload pb.OffloadServiceClient
	memory  pb.MemoryServiceClient
	id      string
	device  uint32
	err     error
}

func call[Request, Response any](s *imageSession, rpc func(context.Context, *Request, ...grpc.CallOption) (*Response, error), request *Request) *Response {
	if s.err != nil {
		return nil
	}
	response, err := rpc(s.ctx, request)
	s.err = fault.FromStatus(err)
	return response
}

func (s *session) dialUnary() (*grpc.ClientConn, error) {
	credentials, err := login.Find(s.server)
	if err != nil {
		return nil, err
	}
	options, err := credentials.DialOptions(s.server, nil)
	if err != nil {
		return nil, err
	}
	if strings.HasPrefix(s.info.Server, "unix:") {
		return grpc.NewClient(s.info.Server, options...)
	}
	// The name may stand for several daemons, and their certificates have the name.
	return grpc.NewClient("passthrough:///"+s.info.Server, append(options, grpc.WithAuthority(login.Normalize(s.server)))...)
}

func checkImages(s *session) (string, error) {
	source, err := s.source("images.cl")
	if err != nil {
		return "", err
	}
	s.disconnect() // the tenant may be limited to one session
	conn, err := s.dialUnary()
	if err != nil {
		return "", err
	}
	defer conn.Close()
	images := &imageSession{ctx: s.ctx, offload: pb.NewOffloadServiceClient(conn), memory: pb.NewMemoryServiceClient(conn)}
	opened := call(images, images.offload.OpenSession, &pb.OpenSessionRequest{Name: "tofrom doctor", DescribeDrivers: true})
	if images.err != nil {
		return "", images.err
	}
	images.id = opened.GetSession()
	defer images.close()
	if int(s.remote) >= len(opened.GetDevices()) {
		return "", fault.NoDevice.Errorf("the daemon no longer has this device")
	}
	device := opened.GetDevices()[s.remote]
	if len(device.GetDriver().GetImageFormats()) == 0 {
		return "", skip("the device has no images")
	}
	images.device = device.GetNumber()
	return "a 2D image is zeroed, written, filled, sampled by a kernel and read", images.check(source)
}

func (s *imageSession) close() {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(s.ctx), time.Second)
	defer cancel()
	_, _ = s.offload.CloseSession(ctx, &pb.CloseSessionRequest{Session: s.id}) // the daemon ends an unused session anyway
}

func (s *imageSession) check(source string) error {
	from, to := s.create(1), s.create(2)
	if err := s.expect("a new image", to, make([]uint32, imageWidth*imageHeight)); err != nil {
		return err
	}
	pixels := randomWords(imageWidth*imageHeight, 1)
	data, _ := binary.Append(nil, binary.LittleEndian, pixels) // it takes any slice of numbers
	call(s, s.offload.Memcpy, &pb.MemcpyRequest{Session: s.id, Dst: onDevice(from), Src: onHost(), Size: uint64(len(data)), Data: data})
	color, _ := binary.Append(nil, binary.LittleEndian, []uint32{1, 2, 3, 4})
	call(s, s.memory.FillImage, &pb.FillImageRequest{Session: s.id, Image: from, Color: color, Origin: []uint64{5, 7, 0}, Region: []uint64{11, 3, 1}})
	for y := 7; y < 7+3; y++ {
		copy(pixels[y*imageWidth+5:], slices.Repeat([]uint32{0x04030201}, 11))
	}
	if err := s.expect("an image that was written and filled", from, pixels); err != nil {
		return err
	}

	built := call(s, s.offload.Build, &pb.BuildRequest{Session: s.id, Device: s.device, Source: source})
	call(s, s.offload.Launch, &pb.LaunchRequest{
		Session: s.id, Program: built.GetProgram(), Kernel: "shift", GlobalSize: []uint64{imageWidth, imageHeight},
		Arguments: []*pb.Argument{
			{Value: &pb.Argument_Pointer{Pointer: to}}, {Value: &pb.Argument_Pointer{Pointer: from}},
			{Value: &pb.Argument_Sampler{Sampler: &pb.Sampler{AddressingMode: clClampToEdge, FilterMode: clNearest}}},
		},
	})
	shifted := make([]uint32, len(pixels))
	for i := range shifted {
		x, y := min(i%imageWidth+1, imageWidth-1), min(i/imageWidth+1, imageHeight-1)
		shifted[i] = bits.ReverseBytes32(pixels[y*imageWidth+x])
	}
	return s.expect("the image that a kernel wrote", to, shifted)
}

func (s *imageSession) create(name uint64) *pb.DevicePointer {
	call(s, s.memory.CreateMemory, &pb.CreateMemoryRequest{Session: s.id, Device: s.device, Name: name, Image: &pb.ImageShape{
		Type: clImage2D, Access: clReadWrite, Width: imageWidth, Rows: imageHeight, Slices: 1,
		Format: &pb.ImageFormat{ChannelOrder: clRGBA, ChannelType: clUnsignedInt8},
	}})
	return &pb.DevicePointer{Device: s.device, Name: name}
}

func (s *imageSession) expect(what string, image *pb.DevicePointer, expected []uint32) error {
	read := call(s, s.offload.Memcpy, &pb.MemcpyRequest{Session: s.id, Dst: onHost(), Src: onDevice(image), Size: uint64(pixelBytes * len(expected))})
	var data []byte
	for _, piece := range read.GetEvent().GetData() {
		data = append(data, piece.GetData()...)
	}
	got := make([]uint32, len(data)/pixelBytes)
	_, err := binary.Decode(data, binary.LittleEndian, got)
	return cmp.Or(s.err, err, expectAll(what, expected, got))
}

func onDevice(p *pb.DevicePointer) *pb.Location {
	return &pb.Location{Place: &pb.Location_Device{Device: p}}
}

func onHost() *pb.Location { return &pb.Location{Place: &pb.Location_HostAddress{}} }
