cimport cython
from libc.stdint cimport int64_t

from headrace.core.packets cimport Packet

cdef class Fifo:
    cdef list _packets

    cpdef extend(self, packets)
    cpdef list take(self, Py_ssize_t count, Py_ssize_t neighbour)

cdef class CheckedQueue(Fifo):
    cdef object _queue

    cpdef extend(self, packets)
    @cython.locals(is_sound=bint)
    cpdef list take(self, Py_ssize_t count, Py_ssize_t neighbour)

cdef Fifo _UNMADE

@cython.final
cdef class NetworkQueues:
    cdef list[int64_t] _lengths
    cdef list[Fifo] _queues
    cdef list _shown
    cdef int64_t total
    cdef object make

    cdef Fifo renew(self, Py_ssize_t number)
    cdef make_plain(self)
    cdef add(self, Py_ssize_t number, list packets)
    cdef list take(self, Py_ssize_t number, int64_t count, Py_ssize_t neighbour)
    cdef dict contents(self)
