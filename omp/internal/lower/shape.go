package lower

import "cmp"

const (
	usualThreads = 128
	// groupsPerUnit is the most work-groups that can be resident on one compute unit of a GPU, however small they are.
	groupsPerUnit = 32
	// If extra teams cost almost nothing, a launch gets up to cheapTeamsFactor times as many teams as the GPU holds at
	// once. The GPU's scheduler then balances the load, and few compute units are idle while the last teams finish.
	cheapTeamsFactor = 256
	// In an array reduction each thread has its own copy of the array. The number of threads that the GPU can hold is
	// divided by arrayReductionDivisor, so that the copies fit in its cache.
	arrayReductionDivisor = 8

	unlimited = 1 << 40
)

// shaper chooses the numbers of threads and of teams for one launch.
type shaper struct {
	*Kernel
	Request
	host                   estimator
	threadBytes, teamBytes int64 // the scratch memory that each thread and each team needs
	publishedBytes         int64 // the part of teamBytes that must last until all the waves have run
}

// iterations returns the length of a loop, which is unlimited if the host cannot tell.
func (s *shaper) iterations(loop sharedLoop) int64 {
	return min(max(s.host.of(loop.iterations).most(unlimited), 1), unlimited)
}

// affordableThreads returns how many threads the whole launch should have at most, if the program leaves that open.
func (s *shaper) affordableThreads() int64 {
	threads := s.budget() / max(s.threadBytes, 1)
	if s.stack != nil {
		threads = s.stackBudget() / cmp.Or(s.StackBytes, usualStack)
	}
	if len(s.reducedElements) == 0 || s.CPU {
		return max(threads, 1)
	}
	// Each thread initializes and folds every element of its copies. To repay that, a thread should have about as many
	// iterations to run as its copies have elements.
	var elements, work int64
	for _, count := range s.reducedElements {
		elements = max(elements, s.host.of(count).most(defaultArrayBytes/8))
	}
	for _, loop := range s.loops {
		iterations := s.iterations(loop)
		if loop.light {
			iterations = 2 * iterations / max(elements, 1)
		}
		work = max(work, iterations)
	}
	return max(min(threads, max(work, s.Lockstep), s.ComputeUnits*s.UnitThreads/arrayReductionDivisor), 1)
}

func (s *shaper) threads() int64 {
	usual, most := int64(usualThreads), min(s.MaxThreads, maxThreads)
	switch {
	case s.CPU:
		usual, most = 8, maxThreads
	case s.stack != nil:
		usual = 32 // so that the few threads that can have a stack spread over more compute units
	case !s.countsThreads:
		usual = s.threadsForLoops()
	}
	usual = min(usual, s.affordableThreads())
	threads := int64(1)
	for _, request := range s.requests {
		threads = max(threads, s.host.of(request).most(cmp.Or(s.ThreadLimit, usual)))
	}
	return min(threads, most, cmp.Or(s.ThreadLimit, threads))
}

// threadsForLoops returns a team size that leaves few threads idle, and that spreads a short loop over many compute
// units.
func (s *shaper) threadsForLoops() int64 {
	var threads int64
	for _, loop := range s.loops {
		iterations := s.iterations(loop)
		if loop.teams {
			iterations = divideUp(iterations, cmp.Or(s.Teams, s.TeamLimit, s.ComputeUnits))
		}
		if loop.threads {
			threads = max(threads, iterations)
		}
	}
	return min(roundUp(cmp.Or(threads, usualThreads), s.Lockstep), usualThreads)
}

// teams returns the number of teams, and how many of them can run in one wave.
func (s *shaper) teams(threads int64) (teams, inWave int64) {
	bytes := max(s.teamBytes+threads*s.threadBytes, 1)
	affordable := max(s.budget()/bytes, 1)
	inWave = max(affordable, min(s.ComputeUnits, s.MaxBuffer/2/bytes))
	if s.league == teamsInTurn || s.Fenceless && s.ordersTeams {
		inWave = 1
	}
	switch {
	case s.league == noTeams, s.league == oneTeam:
		teams = 1
	case s.Teams > 0 && s.hidesTeams:
		teams = min(s.Teams, max(s.budget()/max(s.publishedBytes, 1), inWave))
	case s.Teams > 0:
		teams = s.Teams
	case s.TeamLimit > 0:
		teams = min(s.TeamLimit, inWave)
	default:
		teams = min(s.usefulTeams(threads), affordable, inWave, max(s.affordableThreads()/threads, 1))
	}
	return teams, min(teams, inWave)
}

func (s *shaper) usefulTeams(threads int64) int64 {
	if s.league == fewTeams {
		return s.ComputeUnits
	}
	needed := int64(1)
	for _, loop := range s.loops {
		switch iterations := s.iterations(loop); {
		case !loop.teams:
		case loop.threads && iterations < unlimited && !s.CPU:
			needed = max(needed, divideUp(iterations, threads))
		default:
			needed = max(needed, iterations)
		}
	}
	if s.CPU {
		return min(needed, 8*s.ComputeUnits) // enough to even out their running times
	}
	resident := max(s.ComputeUnits*s.UnitThreads/max(roundUp(threads, s.Lockstep), s.UnitThreads/groupsPerUnit), 1)
	if needed == unlimited || len(s.slots) > 0 || s.countsTeams || s.ordersTeams {
		return min(needed, resident)
	}
	return min(needed, cheapTeamsFactor*resident)
}
