package supervisor

import (
	"strings"
	"testing"
)

func TestOnlyWorkersOfAKnownVersionAreAdopted(t *testing.T) {
	if err := (&State{Protocol: 1}).Check(); err != nil {
		t.Error(err)
	}
	if err := (&State{Protocol: 1000}).Check(); err == nil || !strings.Contains(err.Error(), "version 1000") {
		t.Errorf("a worker from the future: %v", err)
	}
}
