// Package invariants switches on the checks that are too costly for a release.
//
// Each stateful part of the daemon and the client has a CheckInvariants method.
// With the build tag "invariants", which make test sets, the owner of a lock calls
// those methods after each step and panics if one fails.
package invariants

// stepAllowance is how many items may be checked per step, on average.
const stepAllowance = 256

// Pacer keeps the checks from taking quadratic time. A small state is checked
// after every step, and a large one after proportionally fewer. The zero Pacer is
// ready to use.
type Pacer struct {
	allowance int
}

// Due reports whether to check the invariants after this step, for a state that holds roughly the given number of
// items. It is never true without the build tag.
func (p *Pacer) Due(items int) bool {
	if p.allowance += stepAllowance; !Enabled || p.allowance < items {
		return false
	}
	p.allowance = 0
	return true
}
