"""Spreads heat over a plate with PyOpenCL, and checks the result against numpy.

It is an ordinary OpenCL program. "tofrom opencl -- python3 heat.py" runs it on a daemon's device.
"""

import sys

import numpy as np
import numpy.typing as npt
import pyopencl as cl
import pyopencl.array as cl_array

Plate = npt.NDArray[np.float32]

SIZE = 256
STEPS = 100

SOURCE = """
kernel void relax(int width, global const float *before, global float *after) {
    size_t i = (get_global_id(1) + 1) * width + get_global_id(0) + 1;
    after[i] = 0.25f * (before[i - width] + before[i + width] + before[i - 1] + before[i + 1]);
}
"""


def on_device(queue: cl.CommandQueue, plate: Plate) -> tuple[Plate, float]:
    """Returns the plate after all steps, and its mean temperature. The edges keep their values."""
    relax = cl.Program(queue.context, SOURCE).build().relax
    height, width = plate.shape
    before = cl_array.to_device(queue, plate)
    after = before.copy()
    # The launches are only queued. Nothing waits for the device until the calls of get.
    for _ in range(STEPS):
        relax(queue, (width - 2, height - 2), None, np.int32(width), before.data, after.data)
        before, after = after, before
    mean = cl_array.sum(before) / plate.size
    return before.get(), float(mean.get())


def on_host(plate: Plate) -> Plate:
    plate = plate.copy()
    for _ in range(STEPS):
        plate[1:-1, 1:-1] = 0.25 * (plate[:-2, 1:-1] + plate[2:, 1:-1] + plate[1:-1, :-2] + plate[1:-1, 2:])
    return plate


def main() -> None:
    plate = np.random.default_rng(1).random((SIZE, SIZE), dtype=np.float32)
    plate[0] = 100

    queue = cl.CommandQueue(cl.create_some_context(interactive=False))
    result, mean = on_device(queue, plate)

    want = on_host(plate)
    if not np.allclose(result, want, rtol=1e-4) or not np.isclose(mean, want.mean(), rtol=1e-4):
        sys.exit("the device's result differs from numpy's")
    device = queue.device
    print(f"{STEPS} steps on {device.name} ({device.platform.name}) match numpy; the mean is {mean:.3f}")


if __name__ == "__main__":
    main()
