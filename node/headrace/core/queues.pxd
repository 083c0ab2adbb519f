cimport cython
from libc.stdint cimport int64_t

from headrace.core.packets cimport Packet, PacketClass

cdef class PlainQueue:
    cdef list _packets

    cpdef extend(self, packets)
    cpdef list take(self, Py_ssize_t count, Py_ssize_t neighbour)

cdef class CheckedQueue(PlainQueue):
    cdef object _queue
    cdef PacketClass _kind

    cpdef extend(self, packets)
    @cython.locals(is_sound=bint)
    cpdef list take(self, Py_ssize_t count, Py_ssize_t neighbour)

cdef PlainQueue _UNMADE

@cython.final
cdef class NetworkQueues:
    cdef list[int64_t] _lengths
    cdef list[PlainQueue] _queues
    cdef list _shown, _classes
    cdef int64_t total
    cdef object make

    cdef PlainQueue renew(self, Py_ssize_t number)
    cdef make_plain(self)
    cdef add(self, Py_ssize_t number, list packets)
    cdef list take(self, Py_ssize_t number, int64_t count, Py_ssize_t neighbour)
    cdef dict contents(self)
