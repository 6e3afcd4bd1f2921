package service

import (
	"github.com/tofrom-dev/tofrom/devicemem"
	"github.com/tofrom-dev/tofrom/internal/wire"
	"github.com/tofrom-dev/tofrom/proto/fault"
	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
	"github.com/tofrom-dev/tofrom/server/internal/session"
)

func recordGraph(m *session.Machine, t *session.Task, r *pb.RecordGraphRequest, size int) error {
	if len(r.GetNodes()) > wire.MaxGraphNodes {
		return fault.Limit.Errorf("a graph has %d nodes; the most is %d", len(r.GetNodes()), wire.MaxGraphNodes)
	}
	nodes := make([]session.Operation, len(r.GetNodes()))
	for i, node := range r.GetNodes() {
		if err := decodeNode(m, &nodes[i], node); err != nil {
			return fault.ClassOf(err).Errorf("node %d: %w", i, err)
		}
	}
	graph, err := m.Graphs.Record(nodes, size)
	t.Result().Response = &pb.Result_RecordGraph{RecordGraph: &pb.RecordGraphResponse{Graph: graph}}
	return err
}

func decodeNode(m *session.Machine, o *session.Operation, node *pb.GraphNode) error {
	switch r := node.GetRequest().(type) {
	case *pb.GraphNode_Launch:
		return decodeLaunch(m, o, r.Launch)
	case *pb.GraphNode_Update:
		return decodeMaps(m, o, devicemem.Update, r.Update)
	case *pb.GraphNode_Memcpy:
		return decodeMemcpy(m, o, r.Memcpy)
	case *pb.GraphNode_MemcpyRect:
		return decodeMemcpyRect(m, o, r.MemcpyRect)
	case *pb.GraphNode_Memset:
		return decodeMemset(m, o, r.Memset)
	}
	return fault.Invalid.Errorf("it has no request")
}

// adjustReplay gives a replay the data and the argument values that came with its request.
func adjustReplay(replay *session.Replay, r *pb.ReplayGraphRequest) error {
	if len(r.GetData()) > 0 {
		byAddress := make(map[uint64][]byte, len(r.GetData()))
		for _, d := range r.GetData() {
			byAddress[d.GetAddress()] = d.GetData()
		}
		for i := range replay.Len() {
			replaceData(replay.Edit(i), byAddress)
		}
	}
	for _, replacement := range r.GetReplacements() {
		if err := replaceArgument(replay, replacement); err != nil {
			return fault.ClassOf(err).Errorf("node %d: %w", replacement.GetNode(), err)
		}
	}
	return nil
}

// replaceData replaces o's data with the entries of byAddress. It makes a new slice, because the old one belongs to the
// recorded graph.
func replaceData(o *session.Operation, byAddress map[uint64][]byte) {
	data := make([][]byte, max(len(o.Items), 1))
	copy(data, o.Data)
	if o.Copy != nil && byAddress[o.Copy.Src.Host] != nil {
		data[0] = byAddress[o.Copy.Src.Host]
	}
	for i := range o.Items {
		if fresh := byAddress[o.Items[i].Start]; fresh != nil {
			data[i] = fresh
		}
	}
	o.Data = data
}

func replaceArgument(replay *session.Replay, r *pb.Replacement) error {
	if int(r.GetNode()) >= replay.Len() {
		return fault.Invalid.Errorf("the graph has %d nodes", replay.Len())
	}
	return replay.Edit(int(r.GetNode())).Launch.Replace(r.GetIndex(), r.GetArgument())
}
