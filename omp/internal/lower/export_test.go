package lower

import "github.com/tofrom-dev/tofrom/omp/internal/ir"

// LowerVerified is Lower with the verifier between the passes, whatever the build tags.
func LowerVerified(p *ir.Program, cpu bool, origins ...Origin) (*Kernel, error) {
	return lower(p, Target{CPU: cpu}, true, origins)
}
