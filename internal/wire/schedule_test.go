package wire

import (
	"testing"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func TestScheduleFieldKnowsEveryRequestThatHasOne(t *testing.T) {
	requests := (&pb.Operation{}).ProtoReflect().Descriptor().Oneofs().ByName("request").Fields()
	for i := range requests.Len() {
		op := &pb.Operation{}
		request := op.ProtoReflect().Mutable(requests.Get(i)).Message()
		declared, field := request.Descriptor().Fields().ByName("schedule"), ScheduleField(op)
		if (declared == nil) != (field == nil) {
			t.Errorf("%s has a schedule: %v", requests.Get(i).Name(), declared != nil)
		} else if field != nil {
			if *field = (&pb.Schedule{}); !request.Has(declared) {
				t.Errorf("the field is not that of %s", requests.Get(i).Name())
			}
		}
	}
}
