// Templates for bit-fields, in the form that library.go describes. A field is width bits long, and begins at bit start
// of bytes[0]. Only the bytes that overlap the field are accessed, one at a time. So the struct may be packed, and
// other threads may change the neighbouring members.

//: tf_load_bits
// The bits above the field are those that follow it in memory.
static ulong $NAME($0 char *bytes, int start, int width)
{
	ulong bits = (uchar)bytes[0] >> start;
	for (int i = 1; 8 * i < start + width; i++)
		bits |= (ulong)(uchar)bytes[i] << (8 * i - start);
	return bits;
}

//: tf_store_bits
static ulong $NAME($0 char *bytes, int start, int width, ulong bits)
{
	for (int i = 0; 8 * i < start + width; i++) {
		ulong ones = ~0UL >> (64 - width);
		uchar mask = i ? ones >> (8 * i - start) : ones << start, part = i ? bits >> (8 * i - start) : bits << start;
		bytes[i] = (bytes[i] & ~mask) | (part & mask);
	}
	return bits;
}
