package workerapi

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"reflect"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"github.com/tofrom-dev/tofrom/internal/worksize"
)

var (
	sampleGreeting = Greeting{Missing: []string{"seccomp"}, Devices: []Device{{
		Name: "n", Vendor: "v", Platform: "p", Type: "gpu", Version: "3", DriverVersion: "1", ComputeUnits: 2, Memory: 3,
		MaxAllocation: 4, LocalMemory: 5, MaxWorkGroup: 6, MaxWorkItems: [3]uint64{7, 8, 9}, SVM: true, Extensions: []string{"e"},
		Properties: map[uint32][]byte{0x1000: {4, 0}, 0x103F: {}},
		Images:     ImageSupport{[2]uint64{1, 2}, [3]uint64{3, 4, 5}, 6, 7, 8, []ImageFormats{{Image3D, ReadOnly, []ImageFormat{{orderRGB, 0x10D4}}}}},
	}}}
	sampleCompletions = []Completion{
		{ID: 1, Start: 1 << 60, End: 1<<60 + 5},
		{ID: 2, Status: Refused, Message: "no"},
		{ID: 3, Address: 1 << 47},
		{ID: 4, Cached: true, Kernels: []Kernel{{Name: "k", MaxWorkGroup: 1, RequiredWorkGroup: [3]uint64{2, 3, 4}, LocalMemory: 5, PrivateMemory: 6, PreferredMultiple: 7, Attributes: "a", Params: []Param{
			{Name: "x", TypeName: "real", Space: Global, Const: true, Scalar: "float", Lanes: 4, Size: 16, Declared: Declaration{"real*", 1, 2, 3}},
			{Name: "i", Space: ImageSpace, ImageType: Image2DArray, Depth: true},
		}}}},
	}
)

func sampleReplies() []byte {
	var e encoder
	e.greeting(&sampleGreeting)
	for _, c := range sampleCompletions {
		e = AppendCompletion(e, &c)
	}
	return e
}

func TestRepliesSurviveTheWire(t *testing.T) {
	r := frameReader{source: iotest.OneByteReader(bytes.NewReader(sampleReplies())), limit: maxReply}
	frame, _ := r.next()
	if got, err := decodeGreeting(frame); err != nil || !reflect.DeepEqual(got, sampleGreeting) {
		t.Errorf("greeting %+v, error %v", got, err)
	}
	for _, want := range sampleCompletions {
		frame, _ := r.next()
		if got, err := decodeCompletion(frame); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("completion %+v, error %v; want %+v", got, err, want)
		}
	}
}

func TestPropertiesAreBounded(t *testing.T) {
	many := map[uint32][]byte{}
	for key := range uint32(maxProperties + 1) {
		many[key] = nil
	}
	for _, properties := range []map[uint32][]byte{many, {1: make([]byte, MaxPropertyBytes), 2: {0}}} {
		var e encoder
		e.greeting(&Greeting{Devices: []Device{{Properties: properties}}})
		if _, err := decodeGreeting(e[headerSize:]); err == nil {
			t.Errorf("a greeting of %d bytes with %d properties was accepted", len(e), len(properties))
		}
	}
}

func sampleCommands() []Command {
	box := Box{1, 2, 3, Side{4, 5, 6}, Side{7, 8, 9}}
	return []Command{
		{Kind: Build, ID: 1, Device: 2, Program: 3, Source: "\xff", Options: []string{"-w"}},
		{Kind: Build, Units: []Unit{{"a", []string{"-DA", "-w"}}, {}}, CheckOnly: true, OpaquePointers: true},
		{Kind: Allocate, Buffer: 1, Size: 1 << 40, Pinned: true},
		{Kind: Allocate, Buffer: 1, SrcBuffer: 2, Box: Box{Src: Side{Offset: 3}}, Image: &Image{Image1DBuffer, WriteOnly, ImageFormat{orderDepth, 0x10DE}, 4, 5, 6}},
		{Kind: FillImage, Buffer: 1, Box: box, Pattern: []byte{1, 2}},
		{Kind: Copy, Task: 1, After: []uint64{2, 3}, Queue: Download, Buffer: 4, SrcBuffer: 5, Box: box},
		{Kind: Fill, Buffer: 1, Size: 2, Pattern: []byte{255, 1}, Box: Box{Dst: Side{Offset: 3}}},
		{Kind: Launch, Program: 1, Kernel: 2, Range: worksize.Range{Dimensions: 3, Global: [3]uint64{4, 5, 6}, Local: [3]uint64{1, 1, 2}}, Args: []Arg{{[]byte{1}, 2, 1<<64 - 4}}},
	}
}

// Workers outlive upgrades, so a daemon must go on speaking what they were built with.
func TestVersion1HasNotChanged(t *testing.T) {
	var e encoder
	for _, c := range sampleCommands() {
		e.command(&c)
	}
	for _, c := range sampleCompletions {
		e = AppendCompletion(e, &c)
	}
	if sum := fmt.Sprintf("%x", sha256.Sum256(e)); sum != "742ddfd3585cbd70f7cb69f4d2bbefbe711a40abfc4cb101a1cc9ae84270184c" {
		t.Errorf("the samples now hash to %s; see Version", sum)
	}
}

func TestCommandsSurviveTheWire(t *testing.T) {
	for _, want := range sampleCommands() {
		var e encoder
		var got Command
		e.command(&want)
		if err := decodeCommand(e[headerSize:], &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("command %+v, error %v; want %+v", got, err, want)
		}
	}
}

// FuzzReplies checks that whatever a worker sends is refused or has the form that the daemon relies on.
func FuzzReplies(f *testing.F) {
	f.Add(sampleReplies())
	f.Fuzz(func(t *testing.T, stream []byte) {
		r := frameReader{source: bytes.NewReader(stream), limit: 1 << 16}
		for frame, err := r.next(); err == nil; frame, err = r.next() {
			if g, err := decodeGreeting(frame); err == nil && len(g.Devices)+len(g.Missing) > len(frame) {
				t.Errorf("%d bytes became %+v", len(frame), g)
			}
			c, err := decodeCompletion(frame)
			if err != nil {
				continue
			}
			if c.Status > CacheFailed || c.Start < 0 || c.End < c.Start || !utf8.ValidString(c.Message) || len(c.Kernels) > len(frame) {
				t.Errorf("accepted %+v", c)
			}
			for _, k := range c.Kernels {
				for _, p := range k.Params {
					if p.Space < ByValue || p.Space > Unsupported || (p.Scalar == "") != (p.Lanes == 0) || !utf8.ValidString(k.Name+p.Name+p.TypeName) {
						t.Errorf("accepted %+v", p)
					}
				}
			}
			if again, err := decodeCompletion(AppendCompletion(nil, &c)[headerSize:]); err != nil || !reflect.DeepEqual(again, c) {
				t.Errorf("%+v came back as %+v, error %v", c, again, err)
			}
		}
	})
}
