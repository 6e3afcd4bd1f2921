// Output statements and stop. Each call of Flang's runtime becomes a record that the host replays; see package printed.

// Appends a record with room for some bytes of data, and returns the address of that room, or null if the buffer is
// full. The address that is returned for a statement's first record identifies the statement in its later records.
static long *rt_record(int call, void *statement, long first, long second, long bytes)
{
	long *record = __builtin_tofrom_fortran_record(32 + bytes);
	if (!record)
		return 0;
	record[0] = call;
	record[1] = (long)(statement ? statement : record + 4);
	record[2] = first;
	record[3] = second;
	return record + 4;
}

static void *rt_record_text(int call, void *statement, long first, char *text, long length)
{
	char *room = (char *)rt_record(call, statement, first, length, length);
	for (long i = 0; room && i < length; i++)
		room[i] = text[i];
	return room;
}

// Records the elements of an array. The record's first value holds the type code in its low byte, and the size of an
// element above that.
static void rt_record_array(struct site site, int call, void *statement, struct array *a)
{
	if (a->code == DERIVED)
		__builtin_tofrom_fault_at(site.place, "a device cannot print a value of a derived type; print its components");
	long count = rt_count(a);
	char *room = (char *)rt_record(call, statement, a->size << 8 | a->code, count, count * a->size);
	for (long i = 0; room && i < count; i++)
		rt_copy(room + i * a->size, rt_element(a, i), a->size);
}
