// Templates for fences, locks and atomic operations, in the form that library.go describes.
//
// The same text goes to every driver, and its compiler's own macros choose the vendor's instructions. The runtime
// defines TF_NEEDS_DEVICE_FENCE if it will run teams side by side, and TF_PTX_ADDS_DOUBLES unless NVIDIA's compiler
// refuses that instruction, which came with compute capability 6.0.

//: tf_flush
// OpenCL's mem_fence covers only the work-group on a GPU, whose other compute units may go on reading stale caches.
static void tf_flush(void)
{
#if defined __NV_CL_C_VERSION || defined __NVPTX__
	__asm__ __volatile__("membar.gl;" ::: "memory");
#elif defined __AMDGCN__
	__builtin_amdgcn_fence(__ATOMIC_SEQ_CST, "agent");
#elif __OPENCL_C_VERSION__ == 200 || defined __opencl_c_atomic_scope_device && defined __opencl_c_atomic_order_seq_cst
	atomic_work_item_fence(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE, memory_order_seq_cst, memory_scope_device);
#elif defined TF_NEEDS_DEVICE_FENCE
#error "this compiler has no fence that covers the device"
#else
	mem_fence(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE);
#endif
}

//: tf_flush cpu
// A CPU's caches are coherent, but a driver's mem_fence need not keep a load from passing a store.
static void tf_flush(void)
{
#if defined __clang__ && !defined __SPIR__ && !defined __SPIRV__
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
#else
	mem_fence(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE);
#endif
}

//: tf_last_team
// Counts the calling team as done, and returns whether it is the last of the teams. The last team sees all that the
// others have written, and resets the counter for the next launch.
static int tf_last_team(volatile __global int *done, int teams)
{
	@tf_flush();
	if (atomic_inc(done) + 1 < teams)
		return 0;
	atomic_xchg(done, 0);
	@tf_flush();
	return 1;
}

//: tf_lock
static void $NAME(volatile $0 int *lock)
{
	while (atomic_cmpxchg(lock, 0, 1)) {
	}
	@tf_flush();
}

//: tf_try_lock
static int $NAME(volatile $0 int *lock)
{
	if (atomic_cmpxchg(lock, 0, 1))
		return 0;
	@tf_flush();
	return 1;
}

//: tf_unlock
static void $NAME(volatile $0 int *lock)
{
	@tf_flush();
	atomic_xchg(lock, 0);
}

//: tf_atomic_load
// OpenCL C 1.2 has no atomic load. On NVIDIA and AMD GPUs a volatile load bypasses the compute unit's cache, and is far
// cheaper than atomically adding 0.
static $T $NAME($0 $T *x)
{
	union { $WORD word; $T value; } u;
#if defined __NV_CL_C_VERSION || defined __NVPTX__ || defined __AMDGCN__
	u.word = *(volatile $0 $WORD *)x;
#else
	u.word = $ATOMIC_add((volatile $0 $WORD *)x, 0);
#endif
	return u.value;
}

//: tf_atomic_load narrow
static $T $NAME($0 $T *x)
{
	int offset = (size_t)x % 4;
	return atomic_or((volatile $0 uint *)(($0 char *)x - offset), 0) >> 8 * offset;
}

//: tf_atomic_load private
static $T $NAME($0 $T *x) { return *x; }

//: tf_atomic_replace
// Stores next if x still holds *seen. If not, it returns 0 with x's value in *seen.
static int $NAME($0 $T *x, $1 $T *seen, $T next)
{
	union { $T value; $WORD word; } before = { *seen }, after = { next }, found;
	if (before.word == after.word)
		return 1;
	found.word = $ATOMIC_cmpxchg((volatile $0 $WORD *)x, before.word, after.word);
	*seen = found.value;
	return found.word == before.word;
}

//: tf_atomic_replace narrow
static int $NAME($0 $T *x, $1 $T *seen, $T next)
{
	int offset = (size_t)x % 4;
	volatile $0 uint *word = (volatile $0 uint *)(($0 char *)x - offset);
	uint mask = ((1u << 8 * sizeof next) - 1) << 8 * offset, before = atomic_or(word, 0);
	uint after = (before & ~mask) | ((uint)next << 8 * offset & mask);
	$T expected = *seen;
	*seen = before >> 8 * offset;
	return *seen == expected && atomic_cmpxchg(word, before, after) == before;
}

//: tf_atomic_replace private
static int $NAME($0 $T *x, $1 $T *seen, $T next)
{
	*x = next;
	return 1;
}
