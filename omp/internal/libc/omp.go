package libc

// addOpenMP adds OpenMP's routines. Package lower expands most of them, as their meaning depends on the place of the call.
func addOpenMP(t table) {
	for s, list := range map[signature]string{
		"i:i":    "omp_get_team_size omp_get_ancestor_thread_num",
		"p:zz":   "omp_alloc",
		"p:zzz":  "omp_calloc omp_aligned_alloc",
		"p:zzzz": "omp_aligned_calloc",
		"v:p":    "omp_init_lock omp_destroy_lock omp_set_lock omp_unset_lock omp_destroy_nest_lock=omp_destroy_lock",
		"i:p":    "omp_test_lock",
		"z:zip":  "omp_init_allocator=tf_allocator",
		"v:i":    "omp_set_num_threads omp_set_dynamic omp_set_nested omp_set_max_active_levels",
		"v:z":    "omp_destroy_allocator",
		"i:": "omp_get_thread_num omp_get_num_threads omp_get_max_threads omp_get_thread_limit omp_get_team_num " +
			"omp_get_num_teams omp_get_max_teams omp_get_teams_thread_limit omp_get_num_procs omp_in_parallel omp_get_level " +
			"omp_get_active_level omp_get_max_active_levels omp_get_supported_active_levels omp_get_dynamic omp_get_nested " +
			"omp_get_cancellation omp_get_proc_bind omp_get_num_places omp_get_max_task_priority omp_is_initial_device " +
			"omp_get_device_num omp_get_num_devices omp_get_initial_device omp_get_default_device",
	} {
		t.builtins(s, list)
	}
	t.sourced("v:p", "omp_init_nest_lock omp_set_nest_lock omp_unset_nest_lock")
	t.sourced("i:p", "omp_test_nest_lock")
	t.withExtra("omp_init_lock_with_hint=omp_init_lock omp_init_nest_lock_with_hint=omp_init_nest_lock omp_free=free", 1, 1)
}
