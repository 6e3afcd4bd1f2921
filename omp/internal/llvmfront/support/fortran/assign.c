// Assignment, and the copies that Flang makes for calls and for array constructors.

static void deep_initialize_all(struct site site, struct array *a)
{
	void *type = deep_type(site, a);
	for (long i = 0, count = rt_count(a); type && i < count; i++)
		deep_initialize(site, rt_element(a, i), type);
}

static void deep_destroy_all(struct site site, struct array *a)
{
	void *type = a->base ? deep_type(site, a) : 0;
	for (long i = 0, count = rt_count(a); type && i < count; i++)
		deep_destroy(site, rt_element(a, i), type);
}

// Copies count elements of from into the uninitialized contiguous storage at to. A scalar source is repeated.
static void deep_gather(struct site site, char *to, long size, long count, struct array *from)
{
	void *type = deep_type(site, from);
	for (long i = 0; i < count; i++) {
		rt_fit(to + i * size, size, rt_element(from, i), from->size, from->code);
		deep_duplicate(site, to + i * size, type);
	}
}

static void deep_discard(struct site site, char *block, long size, long count, void *type)
{
	for (long i = 0; type && i < count; i++)
		deep_destroy(site, block + i * size, type);
	rt_release(site, block);
}

// Returns the address of an array's lowest byte or, if high is set, of the byte after its highest.
static long rt_edge(struct array *a, int high)
{
	long edge = (long)a->base + high * a->size;
	for (int k = 0; k < a->rank; k++)
		if ((a->dim[k].stride > 0) == high)
			edge += (a->dim[k].extent - 1) * a->dim[k].stride;
	return edge;
}

static int rt_same_shape(struct array *a, struct array *b)
{
	int same = 1;
	for (int k = 0; k < b->rank; k++)
		same &= a->dim[k].extent == b->dim[k].extent;
	return same;
}

// Reallocates to with the shape and the value of from, which may lie in the old storage of to.
static void deep_replace(struct site site, struct array *to, struct array *from, int flags)
{
	char *old = to->base;
	long old_size = to->size, old_count = rt_count(to);
	void *old_type = old ? deep_type(site, to) : 0;
	if (!old && to->rank > from->rank)
		__builtin_tofrom_fault_at(site.place, "a scalar is assigned to an array that is not allocated");
	to->base = 0;
	if (from->base || !(flags & COMPONENT)) {
		if (flags & POLYMORPHIC)
			rt_take_type(to, from);
		else if (!(flags & KEEP_LENGTH) && to->code != DERIVED)
			to->size = from->size;
		rt_take_bounds(to, from);
		rt_make_room(site, to);
		deep_gather(site, to->base, to->size, rt_count(to), from);
	}
	deep_discard(site, old, old_size, old_count, old_type);
}

static void deep_assign(struct site site, struct array *to, struct array *from, int flags)
{
	int fits = rt_same_shape(to, from);
	if (flags & POLYMORPHIC && from->base)
		deep_require_layout(site, from, to->code == DERIVED ? to->size : -1);
	if (flags & REALLOCATE && to->attribute == ALLOCATABLE) {
		fits &= to->base && from->base;
		if (fits && flags & POLYMORPHIC)
			fits = to->code == from->code && deep_type(site, to) == deep_type(site, from);
		if (flags & POLYMORPHIC || (!(flags & KEEP_LENGTH) && to->code != DERIVED))
			fits &= to->size == from->size;
		if (!fits) {
			deep_replace(site, to, from, flags);
			return;
		}
		if (flags & COMPONENT)
			rt_take_bounds(to, from);
		else if (flags & POLYMORPHIC)
			rt_take_type(to, from);
	}
	long count = rt_count(to), size = from->size;
	if (!fits && count != rt_count(from))
		__builtin_tofrom_fault_at(site.place, "the two sides of an assignment have different shapes");
	if (count == 0)
		return;
	void *type = deep_type(site, to);
	char *copy = 0;
	if (!(flags & COMPONENT) && (deep_may_own_source(type) || (rt_edge(to, 0) < rt_edge(from, 1) && rt_edge(from, 0) < rt_edge(to, 1)))) {
		copy = rt_reserve(site, rt_count(from) * size);
		deep_gather(site, copy, size, rt_count(from), from);
	} else if (!type && to->size == size && from->rank && rt_is_contiguous(to) && rt_is_contiguous(from)) {
		size *= count;
		rt_copy(to->base, from->base, size);
		return;
	}
	for (long i = 0; i < count; i++) {
		char *element = rt_element(to, i), *value = copy ? copy + (from->rank ? i * size : 0) : rt_element(from, i);
		if (!deep_assign_components(site, element, value, type))
			rt_fit(element, to->size, value, size, to->code);
	}
	if (copy)
		deep_discard(site, copy, size, rt_count(from), type);
}

// Assigns to a temporary that holds no value yet.
static void deep_assign_temporary(struct site site, struct array *to, struct array *from)
{
	if (to->base)
		deep_initialize_all(site, to);
	deep_assign(site, to, from, REALLOCATE | POLYMORPHIC);
}

// Gives a private copy of a variable its own allocatable components.
static void deep_clone(struct site site, struct array *clone, struct array *original)
{
	deep_gather(site, clone->base, clone->size, rt_count(clone), original);
}

// Copies the bytes of each element.
static void rt_copy_elements(struct array *to, struct array *from)
{
	for (long i = 0, count = rt_count(to); i < count; i++)
		rt_copy(rt_element(to, i), rt_element(from, i), to->size);
}

// Makes a contiguous copy of a variable for the duration of a call. The copy shares the variable's allocatable
// components.
static void rt_copy_in(struct site site, struct array *copy, struct array *variable)
{
	rt_copy_descriptor(copy, variable);
	copy->attribute = ALLOCATABLE;
	rt_make_room(site, copy);
	rt_copy_elements(copy, variable);
}

static void rt_copy_out(struct array *variable, struct array *copy)
{
	if (variable)
		rt_copy_elements(variable, copy);
	__builtin_free(copy->base);
	copy->base = 0;
}

// The state of an array constructor that is being evaluated. If the compiler knew the size, the result is allocated
// from the start. Otherwise it grows.
struct constructor {
	struct array *result;
	long count, capacity;
	int takes_length, grows;
};

static void rt_start_constructor(struct constructor *c, struct array *result, int takes_length)
{
	c->result = result;
	c->count = c->capacity = 0;
	c->takes_length = takes_length;
	c->grows = !result->base;
	if (c->grows && !takes_length)
		rt_set_bounds(result, 0, 1, 0);
}

// Extends the constructor's result by the number of elements in more, and returns the address of the first new one.
static char *rt_extend(struct site site, struct constructor *c, long more)
{
	struct array *result = c->result;
	long used = c->count * result->size;
	c->count += more;
	if (c->grows && (c->count > c->capacity || !result->base)) {
		char *old = result->base;
		c->capacity = 2 * c->count + 8;
		result->base = rt_reserve(site, c->capacity * result->size);
		rt_copy(result->base, old, used);
		__builtin_free(old);
	}
	if (c->grows) {
		rt_set_bounds(result, 0, 1, c->count);
		result->dim[0].stride = result->size;
	}
	return result->base + used;
}

static void deep_push_value(struct site site, struct constructor *c, struct array *value)
{
	if (c->takes_length && !c->result->base)
		c->result->size = value->size;
	deep_gather(site, rt_extend(site, c, rt_count(value)), c->result->size, rt_count(value), value);
}

static void rt_push_scalar(struct site site, struct constructor *c, char *value)
{
	char *place = rt_extend(site, c, 1);
	for (long i = 0; i < c->result->size; i++)
		place[i] = value[i];
}

// The values or variables that a forall or where construct saves before it assigns any. Each item is a descriptor.
struct stack {
	struct array **items;
	long count, capacity;
};

static struct stack *rt_new_stack(struct site site)
{
	struct stack *stack = (struct stack *)rt_reserve(site, sizeof *stack);
	stack->items = 0;
	stack->count = stack->capacity = 0;
	return stack;
}

static struct array *rt_save_descriptor(struct site site, struct stack *stack, struct array *a)
{
	if (stack->count == stack->capacity) {
		char *old = (char *)stack->items;
		stack->capacity = 2 * stack->capacity + 8;
		stack->items = (struct array **)rt_reserve(site, 8 * stack->capacity);
		rt_copy((char *)stack->items, old, 8 * stack->count);
		__builtin_free(old);
	}
	struct array *saved = (struct array *)rt_reserve(site, rt_descriptor_bytes(a));
	saved->has_type = a->has_type;
	saved->attribute = 0;
	rt_copy_descriptor(saved, a);
	return stack->items[stack->count++] = saved;
}

static void deep_save_value(struct site site, struct stack *stack, struct array *value)
{
	struct array *saved = rt_save_descriptor(site, stack, value);
	saved->attribute = ALLOCATABLE;
	rt_make_room(site, saved);
	deep_gather(site, saved->base, saved->size, rt_count(saved), value);
}

static void rt_saved_item(struct stack *stack, long index, struct array *result) { rt_copy_descriptor(result, stack->items[index]); }

static void deep_delete_stack(struct site site, struct stack *stack)
{
	for (long i = stack->count - 1; i >= 0; i--) {
		struct array *item = stack->items[i];
		if (item->attribute == ALLOCATABLE)
			deep_discard(site, item->base, item->size, rt_count(item), deep_type(site, item));
		__builtin_free(item);
	}
	__builtin_free(stack->items);
	__builtin_free(stack);
}
