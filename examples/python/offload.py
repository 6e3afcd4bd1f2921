"""Offloads numpy arrays through tofrom's unary RPCs. See README.md for the stubs."""

import os
import sys
import weakref
from pathlib import Path
from typing import Any

import grpc
import numpy as np
import numpy.typing as npt
from tofrom.v1 import kernel_pb2, mapping_pb2, offload_pb2_grpc, session_pb2

Array = npt.NDArray[Any]

SOURCE = """
kernel void saxpy(float a, global const float *x, global float *y) {
    size_t i = get_global_id(0);
    y[i] += a * x[i];
}
"""

MAX_MESSAGE = 64 << 20

# The OpenCL C names of the types that a kernel can read. Devices are little-endian.
ELEMENT_TYPES = {
    "|i1": "char",
    "|u1": "uchar",
    "<i2": "short",
    "<u2": "ushort",
    "<i4": "int",
    "<u4": "uint",
    "<i8": "long",
    "<u8": "ulong",
    "<f2": "half",
    "<f4": "float",
    "<f8": "double",
    # A complex number is a pair, such as a float2.
    "<c8": "float",
    "<c16": "double",
}


class Addresses:
    """Gives arrays the addresses by which the daemon knows them.

    The real ones will not do: numpy gives a freed array's memory to a new array, and the
    daemon would take the old array's device data for the new one's. The daemon accepts any
    consistent numbers, so each array gets a range that is never used again.
    """

    PAGE = 4096

    def __init__(self) -> None:
        self.unused = self.PAGE
        self.owners: weakref.WeakValueDictionary[int, Array] = weakref.WeakValueDictionary()

    def of(self, array: Array) -> int:
        """Returns the address of an array. A view lies inside the array that it was taken from."""
        if not array.flags.c_contiguous:
            raise ValueError("only an array that is contiguous in C order can be mapped")
        owner = array
        while isinstance(owner.base, np.ndarray):
            owner = owner.base
        return self.start(owner) + array.ctypes.data - owner.ctypes.data

    def start(self, owner: Array) -> int:
        """Returns the start of an owner's range. An owner is an array that is not a view of another."""
        for start, known in self.owners.items():
            if known is owner:
                return start
        if not owner.flags.forc:
            raise ValueError("the array is a view of memory that is not contiguous; map a copy")
        if any(np.may_share_memory(owner, known) for known in self.owners.values()):
            raise ValueError("the array shares memory with another, but is not a view of it")
        start = self.unused
        self.unused += (owner.nbytes // self.PAGE + 1) * self.PAGE
        self.owners[start] = owner
        return start


addresses = Addresses()


def connect() -> Any:
    """Opens a channel to the first server in TOFROM_SERVER, with TLS if there is a token or a CA."""
    address = os.environ.get("TOFROM_SERVER", "unix:/run/tofrom/tofrom.sock").split(",")[0]
    token, ca = os.environ.get("TOFROM_TOKEN"), os.environ.get("TOFROM_CA")
    options = [("grpc.max_receive_message_length", MAX_MESSAGE)]
    if not token and not ca:
        return grpc.insecure_channel(address, options)
    credentials = grpc.ssl_channel_credentials(Path(ca).read_bytes() if ca else None)
    if token:
        bearer = grpc.access_token_call_credentials(token)
        credentials = grpc.composite_channel_credentials(credentials, bearer)
    return grpc.secure_channel(address, credentials, options)


def item(array: Array, map_type: int, send: bool = False) -> Any:
    """Names an array in a map clause. Its bytes are only needed when they will be copied."""
    if array.dtype.str not in ELEMENT_TYPES:
        raise TypeError(f"OpenCL C has no type for elements of {array.dtype}")
    return mapping_pb2.MapItem(
        address=addresses.of(array),
        size=array.nbytes,
        type=map_type,
        data=array.tobytes() if send else b"",
        element_type=ELEMENT_TYPES[array.dtype.str],
    )


def receive(event: Any, *arrays: Array) -> None:
    """Stores what an operation copied to the host. All of it must belong to these arrays, and each must get some."""
    stores = []
    unclaimed = set(range(len(event.data)))
    for array in arrays:
        start = addresses.of(array)
        pieces = {
            index: piece
            for index, piece in enumerate(event.data)
            if start <= piece.address and piece.address + len(piece.data) <= start + array.nbytes
        }
        if array.size > 0 and not pieces:
            raise ValueError("the operation copied nothing to the array")
        unclaimed -= pieces.keys()
        memory = array.reshape(-1).view(np.uint8)
        stores += [(memory[piece.address - start :], piece.data) for piece in pieces.values()]
    if unclaimed:
        raise ValueError("the operation copied data that belongs to none of the arrays")
    for memory, data in stores:
        memory[: len(data)] = np.frombuffer(data, np.uint8)


def saxpy(service: Any, session: str, factors: list[float], x: Array, y: Array) -> None:
    """Adds each multiple of x to y, inside one data region: each array travels once."""
    if x.shape != y.shape or np.may_share_memory(x, y):
        raise ValueError("x and y must have the same shape, and must not overlap")
    program = service.Build(kernel_pb2.BuildRequest(session=session, source=SOURCE)).program
    maps = [item(array, mapping_pb2.MAP_TYPE_TO, send=True) for array in (x, y)]
    service.MapEnter(mapping_pb2.MapEnterRequest(session=session, maps=maps))
    try:
        for a in factors:
            arguments = [
                kernel_pb2.Argument(real=a),
                kernel_pb2.Argument(map=item(x, mapping_pb2.MAP_TYPE_TO)),
                kernel_pb2.Argument(map=item(y, mapping_pb2.MAP_TYPE_TOFROM)),
            ]
            service.Launch(
                kernel_pb2.LaunchRequest(
                    session=session,
                    program=program,
                    kernel="saxpy",
                    global_size=[y.size],
                    arguments=arguments,
                )
            )
        maps = [item(y, mapping_pb2.MAP_TYPE_FROM)]
        receive(service.Update(mapping_pb2.UpdateRequest(session=session, maps=maps)).event, y)
    finally:
        # If the arrays stayed mapped after an error, the next call would use their old device data.
        maps = [item(array, mapping_pb2.MAP_TYPE_RELEASE) for array in (x, y)]
        service.MapExit(mapping_pb2.MapExitRequest(session=session, maps=maps))


def main() -> None:
    random = np.random.default_rng(1)
    x, y = random.random((2, 1 << 21), dtype=np.float32)
    factors = [2.0, 0.5, 3.0]
    want = y + sum(factors) * x

    with connect() as channel:
        service = offload_pb2_grpc.OffloadServiceStub(channel)
        opened = service.OpenSession(session_pb2.OpenSessionRequest(name="offload.py"))
        try:
            saxpy(service, opened.session, factors, x, y)
        finally:
            service.CloseSession(session_pb2.CloseSessionRequest(session=opened.session))

    if not np.allclose(y, want):
        sys.exit("the device's result differs from numpy's")
    print(f"{len(factors)} launches over {y.size} elements on {opened.devices[0].name} match numpy")


if __name__ == "__main__":
    main()
