cimport cython
from libc.stdint cimport int64_t

from headrace.core.distributions cimport Distribution

cdef int64_t _NEVER

cpdef as_plan(fields)

cdef class Ranked:
    cdef bint precedes(self, other) except -1

@cython.locals(low=Py_ssize_t, high=Py_ssize_t)
cpdef insert_in_order(list items, Ranked item)

cdef class Packet(Ranked):
    cdef readonly int64_t tag, born, size
    cdef readonly object plan, value, error

    @cython.locals(packet=Packet)
    cdef bint precedes(self, other) except -1

cpdef list flattened(list[Packet] packets)

@cython.final
cdef class PacketClass:
    cdef readonly Py_ssize_t number, stream, site, sink
    cdef readonly str name, edge, item, leg
    cdef readonly tuple sinks
    cdef readonly list parts
    cdef readonly bint final, is_result
    cdef readonly int64_t size, lifetime
    cdef readonly Distribution sizes
    cdef readonly double share

    @cython.locals(packet=Packet)
    cpdef Packet packet(self, int64_t tag, int64_t born, plan, value, error)
    cdef int64_t expiry(self, Packet packet) except -1
    cpdef int64_t to_fill(self, int64_t count, int64_t wanted) except -1
    cpdef Packet dummy(self)
    cpdef list revived(self, packets)
