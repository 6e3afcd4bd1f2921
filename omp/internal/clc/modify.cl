// Templates for GCC's atomic builtins, in the form that library.go describes. Each changes an integer atomically and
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
