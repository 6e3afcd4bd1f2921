// The few functions of OpenCL C that the benchmark kernels call. A driver links its own. Without these, calls would
// remain, and hide what the kernels themselves need of registers.
#define BUILTIN static inline __attribute__((overloadable, always_inline))

#ifdef __AMDGCN__
BUILTIN size_t own_local_id(uint d) { return __builtin_amdgcn_workitem_id_x(); }
BUILTIN size_t own_local_size(uint d) { return __builtin_amdgcn_workgroup_size_x(); }
BUILTIN size_t own_group_id(uint d) { return __builtin_amdgcn_workgroup_id_x(); }
BUILTIN void own_barrier(uint flags)
{
	__builtin_amdgcn_fence(__ATOMIC_RELEASE, "workgroup");
	__builtin_amdgcn_s_barrier();
	__builtin_amdgcn_fence(__ATOMIC_ACQUIRE, "workgroup");
}
#else
BUILTIN size_t own_local_id(uint d) { return __nvvm_read_ptx_sreg_tid_x(); }
BUILTIN size_t own_local_size(uint d) { return __nvvm_read_ptx_sreg_ntid_x(); }
BUILTIN size_t own_group_id(uint d) { return __nvvm_read_ptx_sreg_ctaid_x(); }
BUILTIN void own_barrier(uint flags) { __syncthreads(); }
#endif

#define get_local_id own_local_id
#define get_local_size own_local_size
#define get_group_id own_group_id
#define barrier own_barrier
#define min __builtin_elementwise_min
#define max __builtin_elementwise_max
#define fmax __builtin_elementwise_maxnum
#define fabs __builtin_elementwise_abs
#define atomic_inc(x) __atomic_fetch_add(x, 1, __ATOMIC_RELAXED)
#define atomic_max(x, y) __atomic_fetch_max(x, y, __ATOMIC_RELAXED)
#define atomic_xchg(x, y) __atomic_exchange_n(x, y, __ATOMIC_RELAXED)
