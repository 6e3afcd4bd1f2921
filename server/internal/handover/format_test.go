package handover

import (
	"bufio"
	"bytes"
	"encoding/gob"
	"reflect"
	"strings"
	"testing"
)

type (
	earlier struct{ Parts []struct{ Size uint64 } }
	later   struct {
		Parts []struct{ Size, Extra uint64 }
	}
	retyped struct{ Parts []struct{ Size string } }
)

func encoded(t *testing.T, state any) *bufio.Reader {
	var buffer bytes.Buffer
	if err := Encode(&buffer, state); err != nil {
		t.Fatal(err)
	}
	return bufio.NewReader(&buffer)
}

func TestALaterBinaryReadsAnEarlierState(t *testing.T) {
	var got later
	err := Decode(encoded(t, &earlier{[]struct{ Size uint64 }{{7}}}), &got)
	if want := (later{[]struct{ Size, Extra uint64 }{{7, 0}}}); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("it read %+v: %v", got, err)
	}
}

func TestAStateThatWouldLoseSomethingIsRefused(t *testing.T) {
	var future bytes.Buffer
	if err := gob.NewEncoder(&future).Encode(header{Version: Version + 1}); err != nil {
		t.Fatal(err)
	}
	for cause, state := range map[string]*bufio.Reader{
		"state.Parts[].Extra":       encoded(t, new(later)),
		"state.Parts[].Size string": encoded(t, new(retyped)),
		"version 2":                 bufio.NewReader(&future),
		"EOF":                       bufio.NewReader(strings.NewReader("")),
	} {
		if err := Decode(state, new(earlier)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("the error is %v, and should name %s", err, cause)
		}
	}
}
