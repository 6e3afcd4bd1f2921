package main

import (
	"strings"
	"testing"
)

func TestJSONCannotSteerATerminal(t *testing.T) {
	var out strings.Builder
	if err := printJSON(&out, "é\x1b\u009b\u202e"); err != nil || out.String() != `"é\u001b\u009b\u202e"`+"\n" {
		t.Errorf("it printed %q: %v", out.String(), err)
	}
}
