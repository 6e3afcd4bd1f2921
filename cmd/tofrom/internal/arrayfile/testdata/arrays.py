"""Writes arrays in every form that numpy saves, and compares copies of them."""

import itertools
import sys
from pathlib import Path

import numpy as np

TYPES = "? i1 i2 i4 i8 u1 u2 u4 u8 f2 f4 f8 g c8 c16 G".split()


def write(folder: Path) -> None:
    """Saves each array beside the bytes that it should become in memory."""
    random = np.random.default_rng(1)
    cases: list[tuple[str, tuple[int, ...]]] = [(code, (2, 3, 4)) for code in TYPES]
    cases += [("f4", shape) for shape in [(), (0,), (3, 0, 2), (5,), (1, 5), (301, 299)]]
    forms = itertools.product(cases, [False, True], [False, True], [1, 2, 3])
    for number, ((code, shape), big_endian, fortran, version) in enumerate(forms):
        values = random.integers(0, 100, shape) * (1 + 2j if code[0] in "cG" else 1)
        array = np.array(values, dtype=code)
        path = folder / f"{number}-{array.dtype}.npy"
        Path(f"{path}.bin").write_bytes(array.tobytes())
        if big_endian:
            array = array.byteswap().view(array.dtype.newbyteorder(">"))
        with path.open("wb") as file:
            saved = array.copy(order="F" if fortran else "C")
            np.lib.format.write_array(file, saved, (version, 0))  # type: ignore


def compare(folder: Path) -> None:
    for path in folder.glob("*.npy"):
        want, got = np.load(path), np.load(f"{path}.copy")
        assert (got.dtype, got.strides) == (want.dtype, want.strides), path
        assert np.array_equal(got, want), path


if __name__ == "__main__":
    {"write": write, "compare": compare}[sys.argv[1]](Path(sys.argv[2]))
