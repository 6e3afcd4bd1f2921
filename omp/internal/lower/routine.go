package lower

import (
	"cmp"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// routineFacts returns the facts that a call of the named OpenMP routine implies, under the given nesting.
func routineFacts(name string, in nesting) facts {
	switch name {
	case "omp_init_lock", "omp_set_lock", "omp_unset_lock", "omp_test_lock":
		return needsOneThread | polls | repeatsPoll // work-items in lockstep could wait for each other for ever
	case "omp_set_num_threads":
		if in.level == 0 {
			return usesNesting | setsThreads
		}
		return usesNesting
	case "omp_get_team_num", "omp_get_num_teams":
		return countsTeams
	case "omp_get_level":
		return usesNesting | asksLevel
	case "omp_get_team_size", "omp_get_ancestor_thread_num":
		return usesNesting | asksLevel | countsThreads
	case "omp_get_thread_num", "omp_get_num_threads", "omp_in_parallel", "omp_get_active_level":
		return usesNesting | countsThreads
	case "omp_get_max_threads", "omp_get_num_procs", "omp_get_thread_limit", "omp_get_teams_thread_limit":
		return countsThreads
	}
	return 0
}

// builtin expands the routines whose meaning depends on the kernel or on the place of the call.
func (x expander) builtin(e *ir.Expr) *ir.Expr {
	allocate := func(bytes, alignment, allocator *ir.Expr, zeroed int64) *ir.Expr {
		return ir.Builtin(e.Type, "tf_allocate", x.special(Heap), ir.Number(HeapBytes), bytes, alignment, allocator, ir.Number(zeroed))
	}
	// The product saturates on overflow, so the allocation then fails.
	product := func(count, size *ir.Expr) *ir.Expr {
		return ir.Builtin(ir.Ulong, "mad_sat", ir.Cast(count, ir.Ulong), ir.Cast(size, ir.Ulong), ir.Integer(ir.Ulong, 0))
	}
	lock := func(name string) *ir.Expr { return ir.Builtin(e.Type, name, ir.Cast(e.Args[0], ir.PointerTo(ir.Int))) }
	switch args := e.Args; e.Text {
	case faultBuiltin:
		return x.fault(args[0])
	case "tf_output":
		return x.special(Output)
	case "tf_heap":
		return x.special(Heap)
	case "tf_on_heap":
		offset := ir.Binary(ir.Cast(args[0], ir.Ulong), "-", ir.Cast(x.special(Heap), ir.Ulong))
		return ir.Binary(offset, "<", ir.Integer(ir.Ulong, HeapBytes))
	case "malloc":
		return allocate(args[0], zero(), zero(), 0)
	case "calloc":
		return allocate(product(args[0], args[1]), zero(), zero(), 1)
	case "aligned_alloc":
		return allocate(args[1], args[0], zero(), 0)
	case "omp_alloc":
		return allocate(args[0], zero(), args[1], 0)
	case "omp_calloc":
		return allocate(product(args[0], args[1]), zero(), args[2], 1)
	case "omp_aligned_alloc":
		return allocate(args[1], args[0], args[2], 0)
	case "omp_aligned_calloc":
		return allocate(product(args[1], args[2]), args[0], args[3], 1)
	case "free":
		return ir.Builtin(e.Type, "tf_free", x.special(Heap), args[0])
	case "omp_free":
		return ir.Binary(ir.Cast(args[1], ir.VoidType), ",", ir.Builtin(e.Type, "tf_free", x.special(Heap), args[0]))
	case "omp_set_num_threads":
		return x.setThreads(args[0])
	case "omp_destroy_allocator", "omp_destroy_lock", "omp_set_dynamic", "omp_set_nested", "omp_set_max_active_levels":
		return ir.Cast(args[0], ir.VoidType)
	case "omp_set_lock":
		return lock("tf_lock")
	case "omp_test_lock":
		return lock("tf_try_lock")
	case "omp_init_lock", "omp_unset_lock":
		return lock("tf_unlock")
	}
	if answer := x.query(e.Text, e.Args); answer != nil {
		return ir.Cast(answer, ir.Int)
	}
	return e
}

// setThreads expands omp_set_num_threads, which sets the size of the team's later parallel regions. Inside a parallel
// region the call has no effect, since nested regions always have one thread.
func (x expander) setThreads(count *ir.Expr) *ir.Expr {
	if x.team.nesting.level > 0 {
		return ir.Cast(count, ir.VoidType)
	}
	x.request(count)
	return ir.Cast(ir.Assign(x.defaultThreads, count), ir.VoidType)
}

// query answers a routine that asks about the device or the threads. It returns nil for any other builtin.
func (x expander) query(name string, args []*ir.Expr) *ir.Expr {
	outerThread, outerThreads := zero(), one()
	if x.team.forked {
		outerThread, outerThreads = workItem(), x.team.size
	}
	switch name {
	case "omp_get_team_num":
		return x.teamNumber()
	case "omp_get_num_teams":
		return x.teamCount()
	case "omp_get_max_teams":
		return x.special(TeamLimit)
	case "omp_get_level":
		return x.team.level
	case "omp_get_max_active_levels", "omp_get_supported_active_levels":
		return one()
	case "omp_get_device_num", "omp_get_default_device":
		return x.special(DeviceNumber)
	case "omp_get_num_devices", "omp_get_initial_device":
		return x.special(DeviceCount)
	case "omp_is_initial_device", "omp_get_dynamic", "omp_get_nested", "omp_get_cancellation", "omp_get_proc_bind",
		"omp_get_num_places", "omp_get_max_task_priority":
		return zero()
	case "omp_get_thread_num":
		return x.team.thread()
	case "omp_get_num_threads":
		return x.team.threads()
	case "omp_get_max_threads":
		return cmp.Or(x.defaultThreads, workItems())
	case "omp_get_num_procs":
		return workItems()
	case "omp_get_thread_limit", "omp_get_teams_thread_limit":
		return x.special(ThreadLimit)
	case "omp_in_parallel", "omp_get_active_level":
		return ir.Binary(outerThreads, ">", one())
	case "omp_get_team_size":
		return ir.Builtin(ir.Int, "tf_at_level", args[0], x.team.level, outerThreads, one())
	case "omp_get_ancestor_thread_num":
		return ir.Builtin(ir.Int, "tf_at_level", args[0], x.team.level, outerThread, zero())
	}
	return nil
}
