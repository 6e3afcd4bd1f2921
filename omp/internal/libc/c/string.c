// The functions of string.h and strings.h that are not templates of package clc.

static void *__tofrom_c_mempcpy(void *to, const void *from, unsigned long size)
{
	__builtin_memcpy(to, from, size);
	return (char *)to + size;
}

static void *__tofrom_c_memccpy(void *to, const void *from, int last, unsigned long size)
{
	for (unsigned long i = 0; i < size; i++)
		if ((((char *)to)[i] = ((const char *)from)[i]) == (char)last)
			return (char *)to + i + 1;
	return 0;
}

static void __tofrom_c_bcopy(const void *from, void *to, unsigned long size) { __builtin_memmove(to, from, size); }

static void __tofrom_c_bzero(void *to, unsigned long size) { __builtin_memset(to, 0, size); }

static void *__tofrom_c_memfrob(void *bytes, unsigned long size)
{
	for (unsigned long i = 0; i < size; i++)
		((char *)bytes)[i] ^= 42;
	return bytes;
}

static void *__tofrom_c_memchr(const void *bytes, int wanted, unsigned long size)
{
	for (unsigned long i = 0; i < size; i++)
		if (((const char *)bytes)[i] == (char)wanted)
			return (char *)bytes + i;
	return 0;
}

static void *__tofrom_c_rawmemchr(const void *bytes, int wanted) { return __tofrom_c_memchr(bytes, wanted, -1); }

static void *__tofrom_c_memrchr(const void *bytes, int wanted, unsigned long size)
{
	while (size-- > 0)
		if (((const char *)bytes)[size] == (char)wanted)
			return (char *)bytes + size;
	return 0;
}

static void *__tofrom_c_memmem(const void *bytes, unsigned long size, const void *wanted, unsigned long length)
{
	for (unsigned long i = 0; i + length <= size; i++)
		if (__builtin_memcmp((const char *)bytes + i, wanted, length) == 0)
			return (char *)bytes + i;
	return 0;
}

static unsigned long __tofrom_c_strnlen(const char *text, unsigned long most)
{
	unsigned long length = 0;
	while (length < most && text[length])
		length++;
	return length;
}

static char *__tofrom_c_stpcpy(char *to, const char *from)
{
	while ((*to = *from++))
		to++;
	return to;
}

static char *__tofrom_c_stpncpy(char *to, const char *from, unsigned long size)
{
	unsigned long length = __tofrom_c_strnlen(from, size);
	__builtin_memcpy(to, from, length);
	__builtin_memset(to + length, 0, size - length);
	return to + length;
}

static char *__tofrom_c_strncpy(char *to, const char *from, unsigned long size)
{
	__tofrom_c_stpncpy(to, from, size);
	return to;
}

static char *__tofrom_c_strncat(char *to, const char *from, unsigned long most)
{
	char *end = __tofrom_c_mempcpy(to + __builtin_strlen(to), from, __tofrom_c_strnlen(from, most));
	*end = 0;
	return to;
}

static char *__tofrom_c_strcat(char *to, const char *from) { return __tofrom_c_strncat(to, from, -1); }

static unsigned long __tofrom_c_strlcpy(char *to, const char *from, unsigned long size)
{
	if (size > 0) {
		char *end = __tofrom_c_mempcpy(to, from, __tofrom_c_strnlen(from, size - 1));
		*end = 0;
	}
	return __builtin_strlen(from);
}

static unsigned long __tofrom_c_strlcat(char *to, const char *from, unsigned long size)
{
	unsigned long length = __tofrom_c_strnlen(to, size);
	return length + __tofrom_c_strlcpy(to + length, from, size - length);
}

static char *__tofrom_c_strndup(const char *text, unsigned long most)
{
	unsigned long length = __tofrom_c_strnlen(text, most);
	char *copy = __builtin_malloc(length + 1);
	if (copy) {
		__builtin_memcpy(copy, text, length);
		copy[length] = 0;
	}
	return copy;
}

static char *__tofrom_c_strdup(const char *text) { return __tofrom_c_strndup(text, -1); }

static char *__tofrom_c_strchrnul(const char *text, int wanted)
{
	while (*text && *text != (char)wanted)
		text++;
	return (char *)text;
}

static unsigned long __tofrom_c_strspn(const char *text, const char *set)
{
	unsigned long length = 0;
	while (text[length] && *__tofrom_c_strchrnul(set, text[length]))
		length++;
	return length;
}

static unsigned long __tofrom_c_strcspn(const char *text, const char *set)
{
	unsigned long length = 0;
	while (text[length] && !*__tofrom_c_strchrnul(set, text[length]))
		length++;
	return length;
}

static char *__tofrom_c_strpbrk(const char *text, const char *set)
{
	text += __tofrom_c_strcspn(text, set);
	return *text ? (char *)text : 0;
}

static int __tofrom_c_strncasecmp(const char *a, const char *b, unsigned long most)
{
	for (unsigned long i = 0; i < most; i++) {
		int x = __tofrom_c_tolower((unsigned char)a[i]), y = __tofrom_c_tolower((unsigned char)b[i]);
		if (x != y || !x)
			return x - y;
	}
	return 0;
}

static int __tofrom_c_strcasecmp(const char *a, const char *b) { return __tofrom_c_strncasecmp(a, b, -1); }

static char *__tofrom_c_strstr(const char *text, const char *wanted)
{
	for (unsigned long length = __builtin_strlen(wanted); __builtin_strncmp(text, wanted, length); text++)
		if (!*text)
			return 0;
	return (char *)text;
}

static char *__tofrom_c_strcasestr(const char *text, const char *wanted)
{
	for (unsigned long length = __builtin_strlen(wanted); __tofrom_c_strncasecmp(text, wanted, length); text++)
		if (!*text)
			return 0;
	return (char *)text;
}

// Runs of digits compare as numbers. A run that starts with 0 counts as a fraction, so more zeros come first.
static int __tofrom_c_strverscmp(const char *a, const char *b)
{
	long i = 0, start = 0;
	for (; a[i] == b[i]; i++) {
		if (!a[i])
			return 0;
		if (!__tofrom_c_isdigit(a[i]))
			start = i + 1;
	}
	int difference = (unsigned char)a[i] - (unsigned char)b[i];
	int a_goes_on = __tofrom_c_isdigit(a[i]), b_goes_on = __tofrom_c_isdigit(b[i]);
	if (a[start] == '0' || b[start] == '0') {
		long zeros = start;
		while (zeros < i && a[zeros] == '0')
			zeros++;
		return start < i && zeros == i && a_goes_on != b_goes_on ? b_goes_on - a_goes_on : difference;
	}
	if (start == i && !(a_goes_on && b_goes_on))
		return difference;
	while (__tofrom_c_isdigit(a[i]) && __tofrom_c_isdigit(b[i]))
		i++;
	int longer = __tofrom_c_isdigit(a[i]) - __tofrom_c_isdigit(b[i]);
	return longer ? longer : difference;
}

static char *__tofrom_c_basename(const char *path)
{
	const char *slash = __builtin_strrchr(path, '/');
	return (char *)(slash ? slash + 1 : path);
}

static char *__tofrom_c_strsep(char **rest, const char *separators)
{
	char *token = *rest;
	if (token) {
		char *end = __tofrom_c_strpbrk(token, separators);
		if (end)
			*end++ = 0;
		*rest = end;
	}
	return token;
}

static char *__tofrom_c_strtok_r(char *text, const char *separators, char **rest)
{
	char *token = text ? text : *rest;
	token += __tofrom_c_strspn(token, separators);
	char *end = token + __tofrom_c_strcspn(token, separators);
	*rest = *end ? end + 1 : end;
	if (*end)
		*end = 0;
	return *token ? token : 0;
}

static char *__tofrom_c_strtok(char *text, const char *separators)
{
	return __tofrom_c_strtok_r(text, separators, (char **)__builtin_tofrom_token_state());
}
