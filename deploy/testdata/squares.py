from pathlib import Path

import numpy as np
import pyopencl as cl

context = cl.create_some_context(interactive=False)
assert context.devices[0].platform.name == "tofrom"
queue = cl.CommandQueue(context)
out = np.empty(4, np.int32)
buffer = cl.Buffer(context, cl.mem_flags.WRITE_ONLY, out.nbytes)
cl.Program(context, Path("squares.cl").read_text()).build().squares(queue, out.shape, None, buffer)
cl.enqueue_copy(queue, out, buffer)
print(*out)
