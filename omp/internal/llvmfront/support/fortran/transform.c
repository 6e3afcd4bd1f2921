// The intrinsics that rearrange an array. Each allocates its result, whose rank the compiler has set.

static void rt_vector_like(struct site site, struct array *result, struct array *source, long count)
{
	rt_take_type(result, source);
	if (result->rank)
		rt_set_bounds(result, 0, 1, count);
	rt_make_room(site, result);
}

static void rt_shaped_like(struct site site, struct array *result, struct array *source, struct array *shape)
{
	rt_take_type(result, source);
	for (int k = 0; k < result->rank; k++)
		rt_set_bounds(result, k, 1, shape->dim[k].extent);
	rt_make_room(site, result);
}

// Copies element source_index of source to element index of result.
static void deep_take(struct site site, struct array *result, long index, struct array *source, long source_index)
{
	char *element = result->base + index * result->size;
	rt_copy(element, rt_element(source, source_index), result->size);
	deep_duplicate(site, element, deep_type(site, source));
}

static void deep_spread(struct site site, struct array *result, struct array *source, int dim, long copies)
{
	dim = rt_dimension(site, dim, result->rank);
	rt_take_type(result, source);
	for (int k = 0; k < result->rank; k++)
		rt_set_bounds(result, k, 1, k == dim ? copies : source->dim[k - (k > dim)].extent);
	rt_make_room(site, result);
	for (long i = 0, count = rt_count(result), step = rt_step(result, dim); i < count; i++)
		deep_take(site, result, i, source, i % step + i / step / copies * step);
}

// Implements pack. The argument vector may be null.
static void deep_pack(struct site site, struct array *result, struct array *source, struct array *mask, struct array *vector)
{
	long count = rt_count(source), selected = 0, next = 0;
	for (long i = 0; i < count; i++)
		selected += rt_selects(mask, i);
	if (vector && rt_count(vector) < selected)
		__builtin_tofrom_fault_at(site.place, "the argument VECTOR of pack has too few elements");
	rt_vector_like(site, result, source, vector ? rt_count(vector) : selected);
	for (long i = 0; i < count; i++)
		if (rt_selects(mask, i))
			deep_take(site, result, next++, source, i);
	for (; next < result->dim[0].extent; next++)
		deep_take(site, result, next, vector, next);
}

static void deep_unpack(struct site site, struct array *result, struct array *vector, struct array *mask, struct array *field)
{
	rt_shaped_like(site, result, field, mask);
	for (long i = 0, count = rt_count(mask), next = 0; i < count; i++) {
		if (!rt_selects(mask, i))
			deep_take(site, result, i, field, i);
		else if (next < rt_count(vector))
			deep_take(site, result, i, vector, next++);
		else
			__builtin_tofrom_fault_at(site.place, "the argument VECTOR of unpack has too few elements");
	}
}

// Implements reshape. The arguments pad and order may be null.
static void deep_reshape(struct site site, struct array *result, struct array *source, struct array *shape, struct array *pad, struct array *order)
{
	rt_take_type(result, source);
	for (int k = 0; k < result->rank; k++)
		rt_set_bounds(result, k, 1, rt_integer_at(shape, k));
	long count = rt_count(result), given = rt_count(source);
	if (count > given && (!pad || !rt_count(pad)))
		__builtin_tofrom_fault_at(site.place, "the source of reshape has too few elements");
	rt_make_room(site, result);
	for (long i = 0; i < count; i++) {
		long index = order ? 0 : i, rest = i;
		for (int k = 0; order && k < result->rank; k++) {
			int dim = rt_dimension(site, rt_integer_at(order, k), result->rank);
			index += rest % result->dim[dim].extent * rt_step(result, dim);
			rest /= result->dim[dim].extent;
		}
		if (i < given)
			deep_take(site, result, index, source, i);
		else
			deep_take(site, result, index, pad, (i - given) % rt_count(pad));
	}
}

// Implements cshift and eoshift. If shifts is null, the scalar shift applies throughout. boundary may be null.
static void deep_shift(struct site site, struct array *result, struct array *source, struct array *shifts, long shift, struct array *boundary, int dim, int circular)
{
	dim = rt_dimension(site, dim, source->rank);
	rt_shaped_like(site, result, source, source);
	long step = rt_step(source, dim), extent = source->dim[dim].extent;
	for (long i = 0, count = rt_count(source); i < count; i++) {
		long line = i % step + i / step / extent * step, position = i / step % extent;
		long from = position + (shifts ? rt_integer_at(shifts, line) : shift);
		if (circular)
			from = (from % extent + extent) % extent;
		if (from >= 0 && from < extent)
			deep_take(site, result, i, source, i + (from - position) * step);
		else if (boundary)
			deep_take(site, result, i, boundary, line);
		else
			rt_pad(result->base + i * result->size, result->size, result->code);
	}
}

static void deep_transpose(struct site site, struct array *result, struct array *matrix)
{
	long rows = matrix->dim[0].extent, columns = matrix->dim[1].extent;
	rt_take_type(result, matrix);
	rt_set_bounds(result, 0, 1, columns);
	rt_set_bounds(result, 1, 1, rows);
	rt_make_room(site, result);
	for (long i = 0; i < rows * columns; i++)
		deep_take(site, result, i, matrix, i / columns + i % columns * rows);
}

// Implements transfer. Unless has_size is set, the result has as many elements as it takes to hold the source.
static void rt_transfer(struct site site, struct array *result, struct array *source, struct array *mold, int has_size, long size)
{
	long bytes = rt_count(source) * source->size;
	if (!has_size)
		size = mold->size ? (bytes + mold->size - 1) / mold->size : 0;
	rt_vector_like(site, result, mold, size);
	long room = rt_count(result) * result->size;
	for (long done = 0, i = 0; done < bytes && done < room; done += source->size)
		rt_copy(result->base + done, rt_element(source, i++), room - done < source->size ? room - done : source->size);
}
