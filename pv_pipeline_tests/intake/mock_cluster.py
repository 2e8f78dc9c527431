"""librdkafka's mock cluster through its C interface, which alone can make it answer with errors."""

import ctypes
from contextlib import contextmanager
from ctypes import c_char_p, c_int, c_int16, c_size_t, c_void_p

import confluent_kafka.cimpl

PRODUCE, CLUSTER_AUTHORIZATION_FAILED = 0, 31
_LIBRARY = ctypes.CDLL(confluent_kafka.cimpl.__file__)


def _call(name, *arguments, gives=c_void_p):
    function = getattr(_LIBRARY, f"rd_kafka_{name}")
    function.restype = gives
    result = function(*arguments)
    return c_void_p(result) if gives is c_void_p else result


class Cluster:
    def __init__(self, handle):
        self._handle = handle
        self.address = _call("mock_cluster_bootstraps", handle, gives=c_char_p).decode()

    def fail_next(self, request, code):
        _call(
            "mock_push_request_errors_array", self._handle, c_int16(request), c_size_t(1), (c_int * 1)(code)
        )

    def switch(self, is_up):
        _call("mock_broker_set_up" if is_up else "mock_broker_set_down", self._handle, 1)


@contextmanager
def cluster():
    owner = _call("new", 0, None, ctypes.create_string_buffer(512), c_size_t(512))
    handle = _call("mock_cluster_new", owner, 1)
    try:
        yield Cluster(handle)
    finally:
        _call("mock_cluster_destroy", handle)
        _call("destroy", owner)
