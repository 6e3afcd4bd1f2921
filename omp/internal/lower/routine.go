package lower

import (
	"strings"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// builtin expands the routines whose meaning depends on the kernel or on the place of the call.
func (s scope) builtin(e *ir.Expr) *ir.Expr {
	allocate := func(bytes, alignment, allocator *ir.Expr, zeroed int64) *ir.Expr {
		return ir.Builtin(e.Type, "tf_allocate", s.special(Heap), ir.Number(HeapBytes), bytes, alignment, allocator, ir.Number(zeroed))
	}
	switch args := e.Args; e.Text {
	case "tf_fault":
		return s.fault(args[0].Text)
	case "tf_output":
		return s.special(Output)
	case "tf_heap":
		return s.special(Heap)
	case "malloc":
		return allocate(args[0], zero(), zero(), 0)
	case "calloc":
		return allocate(ir.Mul(args[0], args[1]), zero(), zero(), 1)
	case "aligned_alloc":
		return allocate(args[1], args[0], zero(), 0)
	case "omp_alloc":
		return allocate(args[0], zero(), args[1], 0)
	case "omp_calloc":
		return allocate(ir.Mul(args[0], args[1]), zero(), args[2], 1)
	case "omp_aligned_alloc":
		return allocate(args[1], args[0], args[2], 0)
	case "omp_aligned_calloc":
		return allocate(ir.Mul(args[1], args[2]), args[0], args[3], 1)
	case "free", "omp_free":
		return ir.Builtin(e.Type, "tf_free", s.special(Heap), args[0])
	case "omp_set_num_threads":
		return s.setThreads(args[0])
	case "omp_destroy_allocator", "omp_destroy_lock", "omp_set_dynamic", "omp_set_nested", "omp_set_max_active_levels":
		return ir.Cast(args[0], ir.VoidType)
	case "omp_init_lock", "omp_set_lock", "omp_unset_lock", "omp_test_lock":
		// Work-items that run in step could wait for each other for ever.
		s.needsOneThread = true
		name := map[string]string{"omp_set_lock": "tf_lock", "omp_test_lock": "tf_try_lock"}[e.Text]
		if name == "" {
			name = "tf_unlock"
		}
		return ir.Builtin(e.Type, name, ir.Cast(args[0], ir.PointerTo(ir.Int)))
	}
	if strings.HasPrefix(e.Text, "omp_") {
		s.dependsOnCaller++
		return ir.Cast(s.query(strings.TrimPrefix(e.Text, "omp_"), e.Args), ir.Int)
	}
	return e
}

// setThreads sets the size of the team's later parallel regions. Those within a parallel region have one thread anyway.
func (s scope) setThreads(count *ir.Expr) *ir.Expr {
	if s.dependsOnCaller++; s.level == 0 {
		s.setsThreads = true
	}
	if s.level > 0 || s.defaultThreads == nil {
		return ir.Cast(count, ir.VoidType)
	}
	s.requests = append(s.requests, count)
	return ir.Cast(ir.Assign(s.defaultThreads, count), ir.VoidType)
}

func (s scope) query(name string, args []*ir.Expr) *ir.Expr {
	switch name {
	case "get_team_num":
		s.countsTeams = true
		return team()
	case "get_max_teams":
		return s.special(TeamLimit)
	case "get_num_teams":
		s.countsTeams = true
		return teams()
	case "get_level":
		return ir.Number(int64(s.level))
	case "get_max_active_levels", "get_supported_active_levels":
		return one()
	case "get_device_num", "get_default_device":
		return s.special(DeviceNumber)
	case "get_num_devices", "get_initial_device":
		return s.special(DeviceCount)
	case "is_initial_device", "get_dynamic", "get_nested", "get_cancellation", "get_proc_bind", "get_num_places",
		"get_max_task_priority":
		return zero()
	}
	s.countsThreads = true
	thread, threads := s.outerThread, s.outerThreads
	if thread == nil {
		thread, threads = zero(), one()
	}
	switch name {
	case "get_thread_num":
		return s.thread
	case "get_num_threads":
		return s.threads
	case "get_max_threads":
		if s.defaultThreads != nil {
			return s.defaultThreads
		}
	case "get_thread_limit", "get_teams_thread_limit":
		return s.special(ThreadLimit)
	case "in_parallel", "get_active_level":
		return ir.Binary(threads, ">", one())
	case "get_team_size":
		return ir.Builtin(ir.Int, "tf_at_level", args[0], ir.Number(int64(s.level)), threads, one())
	case "get_ancestor_thread_num":
		return ir.Builtin(ir.Int, "tf_at_level", args[0], ir.Number(int64(s.level)), thread, zero())
	}
	return workItems()
}
