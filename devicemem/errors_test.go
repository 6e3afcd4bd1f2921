package devicemem

import (
	"errors"
	"testing"
)

func TestRuleErrorLetsItsCallerLabelEachRange(t *testing.T) {
	var table Table[int]
	head, tail := Range{0x1000, 0x20}, Range{0x1010, 0x20}
	_, err := table.Plan(Enter, []Item{{Layout: Layout{Range: head}, Type: To}, {Layout: Layout{Range: tail}, Type: To}}, nil)
	broken, ok := errors.AsType[*ruleError](err)
	if !ok || !errors.Is(err, ErrOverlap) {
		t.Fatalf("got %v, want a ruleError that is ErrOverlap", err)
	}
	names := map[Range]string{head: "head", tail: "tail"}
	const want = "tail overlaps head, which the same construct maps; map one range that holds both"
	if got := broken.Describe(func(r Range) string { return names[r] }); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if got := broken.Describe(Range.String); got != err.Error() {
		t.Errorf("plain labels give %q, but the error reads %q", got, err)
	}
}
