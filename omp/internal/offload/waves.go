package offload

import (
	"context"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/omp/internal/abi"
	"github.com/tofrom-dev/tofrom/omp/internal/lower"
)

// runTeams runs the kernel for all the teams, in one wave or several. args holds the kernel's arguments, and others the
// maps that are not arguments.
func (l *launch) runTeams(ctx context.Context, args []any, others []client.Map) error {
	d := l.device
	runWave := func(teams int64, others []client.Map) error {
		return d.Target(ctx, l.kernel.built.Teams(int(teams)).Local(int(l.plan.WorkItems)), append(args, client.Name(l.Where), client.Also(others...))...)
	}
	if !l.plan.InWaves() {
		return runWave(l.plan.Teams, others)
	}
	// A target data construct around all the waves maps the data. Each wave finds the data present, and so copies
	// nothing.
	for _, arg := range args {
		if m, isMap := arg.(client.Map); isMap {
			others = append(others, m)
		}
	}
	return d.TargetData(ctx, func() error {
		l.dropAlways(args)
		for first, teams := range l.plan.Waves() {
			for i, p := range l.kernel.Params {
				if p.Source == lower.FirstTeam {
					args[i] = first
				}
			}
			if err := runWave(teams, nil); err != nil {
				return err
			}
		}
		return nil
	}, client.Name(l.Where), client.Also(others...))
}

// dropAlways removes the always modifier from the maps in args, which would otherwise copy the data in every wave.
func (l *launch) dropAlways(args []any) {
	for i, p := range l.kernel.Params {
		if _, isMap := args[i].(client.Map); isMap && p.Source == lower.CaptureAddress && l.arguments[p.Index].kind == abi.Mapped {
			if it := l.items[l.arguments[p.Index].item]; !it.unmatched {
				it.Flags &^= abi.Always
				args[i] = it.clause(abi.Target)
			}
		}
	}
}
