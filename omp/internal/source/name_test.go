package source_test

import (
	"testing"

	"github.com/tofrom-dev/tofrom/omp/internal/source"
)

func TestNames(t *testing.T) {
	for _, test := range []struct{ symbol, name, identifier string }{
		{"plain_", "plain_", "plain"},
		{"_ZN2ns3sumIfEET_PS1_i", "float ns::sum<float>(float*, int)", "ns_sum"},
		{"_Zbroken", "_Zbroken", "Zbroken"},
		{"_QMtoolsPsolve", "tools::solve", "tools_solve"},
		{"_QMtoolsFsolveEcount", "tools::solve::count", "tools_solve_count"},
		{"_QMtoolsECpi", "tools::pi", "tools_pi"},
		{"_QFPinner", "inner", "inner"},
		{"_QQmain", "main", "main"},
		{"_QQroX3xi4X0", "_QQroX3xi4X0", "QQroX3xi4X0"},
	} {
		if name, identifier := source.Demangle(test.symbol), source.Identifier(test.symbol); name != test.name || identifier != test.identifier {
			t.Errorf("%s: got %q and %q, want %q and %q", test.symbol, name, identifier, test.name, test.identifier)
		}
	}
}
