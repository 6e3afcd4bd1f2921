// Package mapproto joins package devicemem to the protocol, for client and daemon alike.
package mapproto

import (
	"errors"

	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// Decode returns the item that a message describes.
func Decode(m *pb.MapItem) devicemem.Item {
	item := devicemem.Item{
		Layout:    devicemem.Layout{Range: devicemem.Range{Start: m.GetAddress(), Size: m.GetSize()}},
		Modifiers: devicemem.Modifiers{Always: m.GetAlways(), Present: m.GetPresent(), Hold: m.GetHold(), Implicit: m.GetImplicit()},
		Base:      m.GetBase(),
		Pointer:   m.GetPointer(),
		Bias:      m.GetBias(),
	}
	switch t := m.GetType(); {
	case t == pb.MapType_MAP_TYPE_UNSPECIFIED:
		item.Type = devicemem.ToFrom
	case t > 0 && t <= pb.MapType_MAP_TYPE_DELETE:
		item.Type = devicemem.MapType(t)
	}
	for _, stride := range m.GetStrides() {
		item.Strides = append(item.Strides, devicemem.Stride{Count: stride.GetCount(), Bytes: stride.GetBytes()})
	}
	return item
}

// Encode fills in the message for an item.
func Encode(m *pb.MapItem, item *devicemem.Item) *pb.MapItem {
	m.Address, m.Size, m.Type = item.Start, item.Size, pb.MapType(item.Type)
	m.Always, m.Present, m.Hold, m.Implicit = item.Always, item.Present, item.Hold, item.Implicit
	m.Base, m.Pointer, m.Bias = item.Base, item.Pointer, item.Bias
	for _, stride := range item.Strides {
		m.Strides = append(m.Strides, &pb.Stride{Count: stride.Count, Bytes: stride.Bytes})
	}
	return m
}

// EncodeAll returns the messages for some items, in two allocations.
func EncodeAll(items []devicemem.Item) []*pb.MapItem {
	messages, pointers := make([]pb.MapItem, len(items)), make([]*pb.MapItem, len(items))
	for i := range items {
		pointers[i] = Encode(&messages[i], &items[i])
	}
	return pointers
}

// Classify gives an error of package devicemem its class; nil stays nil.
func Classify(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, devicemem.ErrNotPresent):
		return fault.NotPresent.Errorf("%w", err)
	case errors.Is(err, devicemem.ErrOverlap):
		return fault.Overlap.Errorf("%w", err)
	default:
		return fault.Invalid.Errorf("%w", err)
	}
}
