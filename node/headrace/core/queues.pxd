cimport cython
from libc.stdint cimport int64_t

from headrace.core.losses cimport Losses
from headrace.core.packets cimport Packet, PacketClass

cdef class PlainQueue:
    cdef list _packets

    cpdef extend(self, packets)
    cpdef list take(self, Py_ssize_t count, Py_ssize_t neighbour)
    @cython.locals(packets=list, packet=Packet, seen=Py_ssize_t, passed=Py_ssize_t)
    cdef list discard(self, int64_t born, Py_ssize_t count)

cdef class CheckedQueue(PlainQueue):
    cdef object _queue
    cdef PacketClass _kind

    cpdef extend(self, packets)
    @cython.locals(is_sound=bint)
    cpdef list take(self, Py_ssize_t count, Py_ssize_t neighbour)

cdef PlainQueue _UNMADE

@cython.final
cdef class Buffers:
    cdef bint _by_size
    cdef Losses _losses
    cdef int64_t _most
    cdef list[int64_t] _filled
    cdef list _leaving

    @cython.locals(room=int64_t, amount=int64_t)
    cdef list accept(self, PacketClass kind, list[Packet] packets)
    cdef note_leaving(self, Py_ssize_t number, list[Packet] packets)
    cdef end_slot(self)
    cdef empty(self, Py_ssize_t number)

@cython.final
cdef class NetworkQueues:
    cdef Buffers buffers
    cdef Losses _losses
    cdef list[int64_t] _lengths
    cdef list[PlainQueue] _queues
    cdef list _shown
    cdef list[PacketClass] _classes
    cdef int64_t total
    cdef dict expiring
    cdef object make

    cdef PlainQueue renew(self, Py_ssize_t number)
    cdef make_plain(self)
    @cython.locals(kind=PacketClass, queue=PlainQueue, count=Py_ssize_t)
    cdef add(self, Py_ssize_t number, list packets)
    cdef list take(self, Py_ssize_t number, int64_t count, Py_ssize_t neighbour)
    @cython.locals(kind=PacketClass)
    cdef end_slot(self, int64_t slot)
    cdef dict contents(self)
    @cython.locals(packets=list, packet=Packet)
    cdef list _discard(self, Py_ssize_t number, int64_t born, Py_ssize_t count)
    cdef _note_leaving(self, Py_ssize_t number, list packets)
    @cython.locals(counts=dict)
    cdef _count_expiries(self, PacketClass kind, list[Packet] packets, int64_t change)
