package fault

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

func TestEveryClassSurvivesTheWire(t *testing.T) {
	for number := range pb.ErrorClass_name {
		class := Class(number)
		sent := class.Errorf("cause %d", number)
		st := status.Convert(sent)
		if class != Unknown && st.Code() == codes.Unknown {
			t.Errorf("%v has no gRPC code", class)
		}
		for _, got := range []error{FromStatus(status.FromProto(st.Proto()).Err()), FromProto(ToProto(sent))} {
			if ClassOf(got) != class || !errors.Is(got, class) || got.Error() != sent.Error() {
				t.Errorf("%v came back as %v: %q", class, ClassOf(got), got)
			}
		}
	}
}

func TestWiderClasses(t *testing.T) {
	if err := fmt.Errorf("launch: %w", TimeLimit.Errorf("slow")); !errors.Is(err, DeviceLost) || ClassOf(err) != TimeLimit {
		t.Errorf("a time limit must also be a lost device: %v", ClassOf(err))
	}
	if !errors.Is(FromProto(ToProto(context.Canceled)), context.Canceled) {
		t.Error("cancellation was lost")
	}
}
