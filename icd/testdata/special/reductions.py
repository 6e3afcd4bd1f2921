"""PyOpenCL's arrays and reductions, beside numpy."""

import numpy as np
import pyopencl as cl
import pyopencl.array

queue = cl.CommandQueue(cl.Context(cl.get_platforms()[0].get_devices()[:1]))
host = np.arange(5000, dtype=np.int32)
on_device = pyopencl.array.to_device(queue, host)
assert np.array_equal((3 * on_device + 1)[100:].get(), (3 * host + 1)[100:])
assert pyopencl.array.sum(on_device).get() == host.sum()
print("equal on", queue.device.platform.name)
