"""Offloads numpy arrays through tofrom's unary RPCs. See README.md for the stubs."""

import os
import sys
from pathlib import Path
from typing import Any

import grpc
import numpy as np
import numpy.typing as npt
from tofrom.v1 import kernel_pb2, mapping_pb2, offload_pb2_grpc, session_pb2

Array = npt.NDArray[np.float32]

SOURCE = """
kernel void saxpy(float a, global const float *x, global float *y) {
    size_t i = get_global_id(0);
    y[i] += a * x[i];
}
"""

MAX_MESSAGE = 64 << 20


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
    if not array.flags.c_contiguous:
        raise ValueError("only a contiguous array can be mapped")
    return mapping_pb2.MapItem(
        address=array.ctypes.data,
        size=array.nbytes,
        type=map_type,
        data=array.tobytes() if send else b"",
    )


def receive(event: Any, array: Array) -> None:
    """Stores what an operation copied to the host."""
    memory = array.reshape(-1).view(np.uint8)
    for piece in event.data:
        start = piece.address - array.ctypes.data
        memory[start : start + len(piece.data)] = np.frombuffer(piece.data, np.uint8)


def saxpy(service: Any, session: str, factors: list[float], x: Array, y: Array) -> None:
    """Adds each multiple of x to y, inside one data region: each array travels once."""
    program = service.Build(kernel_pb2.BuildRequest(session=session, source=SOURCE)).program
    maps = [item(array, mapping_pb2.MAP_TYPE_TO, send=True) for array in (x, y)]
    service.MapEnter(mapping_pb2.MapEnterRequest(session=session, maps=maps))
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
    maps = [item(x, mapping_pb2.MAP_TYPE_RELEASE), item(y, mapping_pb2.MAP_TYPE_FROM)]
    receive(service.MapExit(mapping_pb2.MapExitRequest(session=session, maps=maps)).event, y)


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
