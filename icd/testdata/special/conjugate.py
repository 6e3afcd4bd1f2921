"""Conjugate gradients with PyOpenCL's arrays. Each step makes temporaries, and reads two dot products."""

import numpy as np
import pyopencl as cl
from pyopencl import array

queue = cl.CommandQueue(cl.Context(cl.get_platforms()[0].get_devices()[:1]))
diagonal = np.linspace(1, 1000, 10_000)
matrix, x = array.to_device(queue, diagonal), array.zeros(queue, diagonal.shape, np.float64)
residual = direction = x + 1
norm = float(array.dot(residual, residual).get())
for _ in range(200):
    image = matrix * direction
    step = norm / float(array.dot(direction, image).get())
    x, residual = x + step * direction, residual - step * image
    earlier, norm = norm, float(array.dot(residual, residual).get())
    direction = residual + norm / earlier * direction
assert np.allclose(x.get() * diagonal, 1, atol=1e-3)
