// Templates for atomic updates, in the form that library.go describes. Each changes an integer atomically and
// returns its old value. $UPDATE is the new value, and $PARAMETERS and $ARGUMENTS list the operands.

//: tf_modify native
static $T $NAME(volatile $0 $T *x, $PARAMETERS) { return $ATOMIC_$OPERATION(x, $ARGUMENTS); }

//: tf_modify loop
static $T $NAME(volatile $0 $T *x, $PARAMETERS)
{
	for ($T old = $ATOMIC_add(x, 0), found;; old = found)
		if ((found = $ATOMIC_cmpxchg(x, old, $UPDATE)) == old)
			return old;
}

//: tf_modify add_float
// NVIDIA's instruction flushes subnormal numbers to zero. That can change the sum only if the operand is tiny too.
static $T $NAME(volatile __global $T *x, $T operand)
{
#if defined __NV_CL_C_VERSION || defined __NVPTX__
	if (fabs(as_float(operand)) >= 0x1p-100f) {
		float old;
		__asm__ __volatile__("atom.global.add.f32 %0, [%1], %2;" : "=f"(old) : "l"((ulong)x), "f"(as_float(operand)) : "memory");
		return as_uint(old);
	}
#elif defined __AMDGCN__ && defined __MEMORY_SCOPE_DEVICE
	return as_uint(__scoped_atomic_fetch_add((__global float *)x, as_float(operand), __ATOMIC_RELAXED, __MEMORY_SCOPE_DEVICE));
#elif defined __opencl_c_ext_fp32_global_atomic_add && defined __opencl_c_atomic_scope_device
	return as_uint(atomic_fetch_add_explicit((volatile __global atomic_float *)x, as_float(operand), memory_order_relaxed, memory_scope_device));
#endif
	for (uint old = @tf_atomic_load((__global uint *)x), found;; old = found)
		if ($UPDATE == old || (found = atomic_cmpxchg(x, old, $UPDATE)) == old)
			return old;
}

//: tf_modify add_double
static $T $NAME(volatile __global $T *x, $T operand)
{
#ifdef TF_PTX_ADDS_DOUBLES
	double old;
	__asm__ __volatile__("atom.global.add.f64 %0, [%1], %2;" : "=d"(old) : "l"((ulong)x), "d"(as_double(operand)) : "memory");
	return as_ulong(old);
#elif defined __AMDGCN__ && defined __MEMORY_SCOPE_DEVICE
	return as_ulong(__scoped_atomic_fetch_add((__global double *)x, as_double(operand), __ATOMIC_RELAXED, __MEMORY_SCOPE_DEVICE));
#elif defined __opencl_c_ext_fp64_global_atomic_add && defined __opencl_c_atomic_scope_device
	return as_ulong(atomic_fetch_add_explicit((volatile __global atomic_double *)x, as_double(operand), memory_order_relaxed, memory_scope_device));
#else
	for (ulong old = @tf_atomic_load((__global ulong *)x), found;; old = found)
		if ($UPDATE == old || (found = atom_cmpxchg(x, old, $UPDATE)) == old)
			return old;
#endif
}

//: tf_modify narrow
// OpenCL C has atomic functions only for whole words.
static $T $NAME($0 $T *x, $PARAMETERS)
{
	int offset = (size_t)x % 4, shift = 8 * offset;
	volatile $0 uint *word = (volatile $0 uint *)(($0 char *)x - offset);
	uint mask = ((1u << 8 * sizeof *x) - 1) << shift;
	for (uint seen = atomic_or(word, 0), found;; seen = found) {
		$T old = seen >> shift;
		if ((found = atomic_cmpxchg(word, seen, (seen & ~mask) | ((uint)($UPDATE) << shift & mask))) == seen)
			return old;
	}
}

//: tf_modify private
// No other thread can reach the object. It is copied as bytes, since its own type may be another.
static $T $NAME($0 $T *x, $PARAMETERS)
{
	$T old, next;
	for (int i = 0; i < sizeof old; i++)
		((char *)&old)[i] = ((char *)x)[i];
	next = $UPDATE;
	for (int i = 0; i < sizeof old; i++)
		((char *)x)[i] = ((char *)&next)[i];
	return old;
}
