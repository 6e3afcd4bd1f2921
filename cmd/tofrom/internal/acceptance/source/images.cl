// Each pixel gets the channels of its neighbour to the lower right, reversed. The sampler repeats the edge.
kernel void shift(write_only image2d_t to, read_only image2d_t from, sampler_t sampler)
{
	int2 at = (int2)(get_global_id(0), get_global_id(1));
	write_imageui(to, at, read_imageui(from, sampler, at + 1).wzyx);
}
