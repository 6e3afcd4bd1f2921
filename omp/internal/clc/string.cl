// Templates for the commonest functions of string.h, in the form that library.go describes.

//: tf_copy
static $0 void *$NAME($0 void *to, $1 void *from, ulong size)
{
	for (ulong i = 0; i < size; i++)
		(($0 char *)to)[i] = (($1 char *)from)[i];
	return to;
}

//: tf_move
static $0 void *$NAME($0 void *to, $1 void *from, ulong size)
{
	for (ulong i = 0; i < size; i++) {
		ulong at = (size_t)to < (size_t)from ? i : size - 1 - i;
		(($0 char *)to)[at] = (($1 char *)from)[at];
	}
	return to;
}

//: tf_fill
static $0 void *$NAME($0 void *to, int value, ulong size)
{
	for (ulong i = 0; i < size; i++)
		(($0 char *)to)[i] = value;
	return to;
}

//: tf_compare
static int $NAME($0 void *a, $1 void *b, ulong size)
{
	int difference = 0;
	for (ulong i = 0; i < size && !difference; i++)
		difference = (($0 uchar *)a)[i] - (($1 uchar *)b)[i];
	return difference;
}

//: tf_compare_strings
static int $NAME($0 void *a, $1 void *b)
{
	for (ulong i = 0;; i++) {
		uchar x = (($0 uchar *)a)[i], y = (($1 uchar *)b)[i];
		if (x != y || !x)
			return x - y;
	}
}

//: tf_compare_prefixes
static int $NAME($0 void *a, $1 void *b, ulong size)
{
	for (ulong i = 0; i < size; i++) {
		uchar x = (($0 uchar *)a)[i], y = (($1 uchar *)b)[i];
		if (x != y || !x)
			return x - y;
	}
	return 0;
}

//: tf_copy_string
static $0 char *$NAME($0 void *to, $1 void *from)
{
	for (ulong i = 0; ((($0 char *)to)[i] = (($1 char *)from)[i]); i++) {
	}
	return to;
}

//: tf_find
static $0 char *$NAME($0 void *text, int wanted)
{
	$0 char *at = text;
	while (*at && *at != (char)wanted)
		at++;
	return *at == (char)wanted ? at : 0;
}

//: tf_find_last
static $0 char *$NAME($0 void *text, int wanted)
{
	for ($0 char *at = text, *found = 0;; at++) {
		if (*at == (char)wanted)
			found = at;
		if (!*at)
			return found;
	}
}

//: tf_length
static ulong $NAME($0 void *text)
{
	ulong length = 0;
	while ((($0 char *)text)[length])
		length++;
	return length;
}
