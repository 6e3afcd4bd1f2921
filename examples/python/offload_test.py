"""Tries the mistakes that offload.py must catch, on the daemon that TOFROM_SERVER names."""

import unittest
from typing import Any

import grpc
import numpy as np
from offload import Array, connect, item, receive, saxpy
from tofrom.v1 import kernel_pb2, mapping_pb2, offload_pb2_grpc, session_pb2

TO, FROM, TOFROM = mapping_pb2.MAP_TYPE_TO, mapping_pb2.MAP_TYPE_FROM, mapping_pb2.MAP_TYPE_TOFROM

# Each kernel doubles the first number of its array.
SOURCE = """
typedef double real;
struct pair { int first, second; };
kernel void doubles(global double *p) { *p *= 2; }
kernel void reals(global real *p) { *p *= 2; }
kernel void floats(global float *p) { *p *= 2; }
kernel void vectors(global float2 *p) { p->x *= 2; }
kernel void pairs(global struct pair *p) { p->first *= 2; }
kernel void anything(global void *p) { *(global int *)p *= 2; }
"""


class OffloadTest(unittest.TestCase):
    service: Any
    session: str
    program: int

    @classmethod
    def setUpClass(cls) -> None:
        channel = connect()
        cls.addClassCleanup(channel.close)
        cls.service = offload_pb2_grpc.OffloadServiceStub(channel)
        cls.session = cls.service.OpenSession(session_pb2.OpenSessionRequest()).session
        cls.addClassCleanup(cls.service.CloseSession, session_pb2.CloseSessionRequest(session=cls.session))
        cls.program = cls.service.Build(kernel_pb2.BuildRequest(session=cls.session, source=SOURCE)).program

    def launch(self, kernel: str, mapped: Any) -> Any:
        arguments = [kernel_pb2.Argument(map=mapped)]
        request = kernel_pb2.LaunchRequest(
            session=self.session, program=self.program, kernel=kernel, global_size=[1], arguments=arguments
        )
        return self.service.Launch(request).event

    def double_first(self, kernel: str, array: Array) -> None:
        receive(self.launch(kernel, item(array, TOFROM, send=True)), array)

    def enter(self, *maps: Any) -> None:
        self.service.MapEnter(mapping_pb2.MapEnterRequest(session=self.session, maps=maps))

    def exit(self, *maps: Any) -> Any:
        return self.service.MapExit(mapping_pb2.MapExitRequest(session=self.session, maps=maps)).event

    def test_elements_that_fit(self) -> None:
        fitting = [("doubles", "f8"), ("reals", "f8"), ("vectors", "f4"), ("vectors", "c8"), ("pairs", "i4"), ("anything", "u4")]
        for kernel, dtype in fitting:
            with self.subTest(kernel=kernel, dtype=dtype):
                array = np.array([3, 5], dtype)
                self.double_first(kernel, array)
                self.assertEqual(array.tolist(), [6, 5])

    def test_elements_that_do_not_fit(self) -> None:
        misfits = [("doubles", "f4", "float"), ("reals", "f4", "float"), ("floats", "i4", "int"), ("vectors", "f8", "double")]
        for kernel, dtype, name in misfits:
            with self.subTest(kernel=kernel), self.assertRaisesRegex(grpc.RpcError, f"the mapped data is {name}"):
                self.double_first(kernel, np.ones(2, dtype))

    def test_a_typedef_that_the_daemon_has_not_looked_into(self) -> None:
        request = kernel_pb2.BuildRequest(session=self.session, source=SOURCE, opaque_pointers=True)
        self.program = self.service.Build(request).program
        with self.assertRaisesRegex(grpc.RpcError, "cannot be checked against real"):
            self.double_first("reals", np.ones(2, "f4"))

    def test_an_unknown_element_type_is_refused_outside_a_launch_too(self) -> None:
        mapped = item(np.ones(2, "f4"), TO, send=True)
        mapped.element_type = "float32"
        with self.assertRaisesRegex(grpc.RpcError, "float32.*must be one of"):
            self.enter(mapped)

    def test_types_that_a_kernel_would_misread(self) -> None:
        for dtype in ">f4", "O", "?", "M8[s]", "i4,f8":
            with self.subTest(dtype), self.assertRaisesRegex(TypeError, "has no type"):
                item(np.zeros(2, dtype), TO, send=True)

    def test_a_new_array_in_a_freed_arrays_memory(self) -> None:
        # numpy may or may not reuse memory, so the test supplies the memory itself.
        memory = bytearray(8)
        old = np.frombuffer(memory, "f4")
        old[:] = 1
        self.enter(item(old, TO, send=True))
        del old

        new = np.frombuffer(memory, "f4")
        new[:] = 10
        self.double_first("floats", new)
        self.assertEqual(new.tolist(), [20, 10])

    def test_a_temporary_does_not_find_an_earlier_temporarys_data(self) -> None:
        self.enter(item(np.ones(2, "f4"), TO, send=True))
        with self.assertRaisesRegex(grpc.RpcError, "INVALID_ARGUMENT"):
            self.launch("floats", item(np.zeros(2, "f4"), TO))

    def test_a_view_shares_its_arrays_device_data(self) -> None:
        matrix = np.ones((2, 2), "f4")
        self.enter(item(matrix, TO, send=True))
        self.launch("floats", item(matrix[1], TOFROM))
        self.launch("floats", item(matrix.reshape(-1)[2:], TOFROM))
        receive(self.exit(item(matrix, FROM)), matrix)
        self.assertEqual(matrix.tolist(), [[1, 1], [4, 1]])

    def test_two_arrays_in_one_memory(self) -> None:
        memory = bytearray(8)
        first, second = np.frombuffer(memory, "f4"), np.frombuffer(memory, "f4")
        item(first, TO)
        with self.assertRaisesRegex(ValueError, "shares memory"):
            item(second, TO)

    def test_arrays_that_are_not_contiguous(self) -> None:
        matrix = np.ones((2, 2), "f4")
        event = self.launch("floats", item(matrix, TOFROM, send=True))
        for view in matrix.T, matrix[:, 0], matrix[::-1]:
            with self.assertRaisesRegex(ValueError, "contiguous"):
                item(view, TO)
            with self.assertRaisesRegex(ValueError, "contiguous"):
                receive(event, view)

    def test_results_reach_only_their_own_arrays(self) -> None:
        x, y = np.array([1, 2], "f4"), np.array([3, 4], "f4")
        self.enter(item(x, TO, send=True), item(y, TO, send=True))
        event = self.exit(item(x, FROM), item(y, FROM))
        x[:] = y[:] = 0
        with self.assertRaisesRegex(ValueError, "none of the arrays"):
            receive(event, y)
        with self.assertRaisesRegex(ValueError, "copied nothing"):
            receive(event, x, y.copy())
        receive(event, x, y)
        self.assertEqual([x.tolist(), y.tolist()], [[1, 2], [3, 4]])

    def test_a_result_that_was_not_copied(self) -> None:
        unmapped = np.ones(2, "f4")
        with self.assertRaisesRegex(ValueError, "copied nothing"):
            receive(self.exit(item(unmapped, FROM)), unmapped)

    def test_saxpy_checks_its_arrays(self) -> None:
        numbers = np.ones(8, "f4")
        for x, y in (numbers[:2], numbers[2:]), (numbers[:4], numbers[1:5]):
            with self.assertRaisesRegex(ValueError, "same shape, and must not overlap"):
                saxpy(self.service, self.session, [1], x, y)

    def test_a_failed_saxpy_leaves_nothing_mapped(self) -> None:
        x, y = np.ones(2, "f4"), np.ones(2, "f4")
        with self.assertRaisesRegex(grpc.RpcError, "the mapped data is double"):
            saxpy(self.service, self.session, [1], x, np.ones(2, "f8"))
        x[:] = 10
        saxpy(self.service, self.session, [2], x, y)
        self.assertEqual(y.tolist(), [21, 21])


if __name__ == "__main__":
    unittest.main()
