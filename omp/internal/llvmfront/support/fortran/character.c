// Strings of the default kind.

// Returns -1, 0 or 1. The shorter string is compared as if it were padded with blanks.
static int rt_compare_strings(unsigned char *a, unsigned char *b, long a_length, long b_length)
{
	for (long i = 0; i < a_length || i < b_length; i++) {
		int x = i < a_length ? a[i] : ' ', y = i < b_length ? b[i] : ' ';
		if (x != y)
			return x < y ? -1 : 1;
	}
	return 0;
}

static long rt_trimmed_length(char *text, long length)
{
	while (length > 0 && text[length - 1] == ' ')
		length--;
	return length;
}

static long rt_index(char *text, long length, char *part, long part_length, int back)
{
	for (long i = 0; i + part_length <= length; i++) {
		long start = back ? length - part_length - i : i;
		if (!__builtin_memcmp(text + start, part, part_length))
			return start + 1;
	}
	return 0;
}

// Implements scan, which looks for a character in the set, and verify, which looks for one that is not.
static long rt_scan(char *text, long length, char *set, long set_length, int back, int wants_member)
{
	for (long i = 0; i < length; i++) {
		long at = back ? length - 1 - i : i;
		if ((rt_index(set, set_length, text + at, 1, 0) != 0) == wants_member)
			return at + 1;
	}
	return 0;
}

static void rt_require_default_kind(struct site site, struct array *text)
{
	if (text->code != CHARACTER)
		__builtin_tofrom_fault_at(site.place, "a device has this operation only for characters of the default kind");
}

static void rt_repeat(struct site site, struct array *result, struct array *text, long copies)
{
	if (copies < 0)
		__builtin_tofrom_fault_at(site.place, "the argument NCOPIES of repeat is negative");
	result->size = text->size * copies;
	rt_make_room(site, result);
	for (long i = 0; i < copies; i++)
		rt_copy(result->base + i * text->size, text->base, text->size);
}

static void rt_trim(struct site site, struct array *result, struct array *text)
{
	rt_require_default_kind(site, text);
	result->size = rt_trimmed_length(text->base, text->size);
	rt_make_room(site, result);
	rt_copy(result->base, text->base, result->size);
}

static void rt_adjust(struct site site, struct array *result, struct array *texts, int right)
{
	rt_require_default_kind(site, texts);
	rt_shaped_like(site, result, texts, texts);
	for (long i = 0, count = rt_count(texts), length = texts->size; i < count; i++) {
		char *text = rt_element(texts, i), *adjusted = result->base + i * length;
		long shift = right ? rt_trimmed_length(text, length) - length : 0;
		while (!right && shift < length && text[shift] == ' ')
			shift++;
		for (long j = 0; j < length; j++)
			adjusted[j] = j + shift >= 0 && j + shift < length ? text[j + shift] : ' ';
	}
}
