package kmpc

import "testing"

func TestOnlyADirectiveThatIsSpelledOutIsTrusted(t *testing.T) {
	for _, c := range []struct {
		text                          string
		fortran, concurrent, noBlocks bool
	}{
		{"#pragma omp loop", false, true, true},
		{"  # pragma omp teams loop collapse(2) \\\n private(a) // simd", false, true, true},
		{"#pragma omp for order(reproducible : concurrent), nowait", false, true, true},
		{"#pragma omp for schedule(dynamic, (n))", false, false, true},
		{"#pragma omp for schedule(KIND)", false, false, false},
		{"#pragma omp for CLAUSES", false, false, false},
		{"#pragma omp LOOP", false, false, false},
		{"#pragma omp simd /* loop */ private(loop) // order(concurrent)", false, false, false},
		{"#pragma omp simd if(order(concurrent))", false, false, false},
		{"#pragma omp loop private(a", false, false, false},
		{"#pragma omp metadirective when(user={condition(0)}: loop) default(simd)", false, false, false},
		{`_Pragma("omp loop")`, false, false, false},
		{"", false, false, false},
		{"!$OMP TEAMS & ! simd\n  !$OMP& LOOP", true, true, true},
		{"c$omp do\nc$omp& schedule(static)", true, false, false},
		{"!$omp do &", true, false, false},
		{"!$omp simd ! loop", true, false, false},
		{"outer: do concurrent (i = 1:n)", true, true, true},
		{"do i = 1, concurrent(n)", true, false, false},
	} {
		s := readDirective(c.text, c.fortran)
		if s.isConcurrent() != c.concurrent || s.rulesOutBlocks() != c.noBlocks {
			t.Errorf("%q: concurrent is %v, and blocks are ruled out is %v", c.text, s.isConcurrent(), s.rulesOutBlocks())
		}
	}
}
