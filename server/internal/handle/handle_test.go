package handle

import (
	"errors"
	"strings"
	"testing"

	"github.com/tofrom-dev/tofrom/proto/fault"
)

func TestAHandleNamesOneThingOfOneTable(t *testing.T) {
	streams, graphs := NewTable[string]("stream"), NewTable[string]("graph")
	first, second := streams.Add(new("first")), streams.Add(new("second"))
	graphs.Add(new("other"))
	if first == 0 || first == second || second >= 1<<53 {
		t.Errorf("the handles are %d and %d", first, second)
	}
	if _, err := graphs.Get(first); !errors.Is(err, fault.NotFound) || !strings.Contains(err.Error(), "no graph") {
		t.Errorf("another table's handle gave %v", err)
	}
	if got, err := streams.Take(first); err != nil || *got != "first" || streams.Len() != 1 {
		t.Errorf("Take gave %v, and left %d", err, streams.Len())
	}
	if _, err := streams.Take(first); !errors.Is(err, fault.NotFound) {
		t.Errorf("a second Take gave %v", err)
	}
}
