cimport cython
from libc.stdint cimport int64_t

from headrace.core.errands cimport Errands
from headrace.core.packets cimport Packet, PacketClass, flattened
from headrace.core.view cimport View

@cython.final
cdef class Losses:
    cdef View _view
    cdef Errands _errands
    cdef list voids, due, ended, entries
    cdef int64_t slot
    cdef Py_ssize_t early

    cdef open(self, int64_t slot)
    cdef lose(self, PacketClass kind, list[Packet] packets, str reason, str queue)
    cdef cancel(self, PacketClass kind, Packet packet)
    @cython.locals(kind=PacketClass)
    cdef leave_void(self, Py_ssize_t stream, str lost, Packet packet)
    cdef hold(self, PacketClass kind, Packet blank)
    @cython.locals(kind=PacketClass)
    cdef forward(self, list shipments)
