cimport cython
from libc.stdint cimport int64_t

from headrace.core.distributions cimport Distribution
from headrace.core.packets cimport Packet, PacketClass
from headrace.core.randomness cimport Dice, geometric

cdef int64_t _DRAWS_PER_SLOT

cdef class Arc

@cython.final
cdef class Passage:
    cdef readonly Arc arc
    cdef readonly PacketClass kind
    cdef readonly list[Packet] packets
    cdef list[int64_t] attempts
    cdef int64_t lands, behind
    cdef Passage tail, earlier

    cdef int64_t cost(self, Py_ssize_t place) except -1
    @cython.locals(total=int64_t)
    cdef int64_t total_cost(self) except -1

@cython.final
cdef class Wire:
    cdef readonly Py_ssize_t pool
    cdef bint is_radio, may_crowd
    cdef int64_t latency, level, _hold, owed, served, room, load, horizon
    cdef double loss, price
    cdef list[Arc] arcs
    cdef Distribution fading
    cdef list[Passage] begun

    cdef follow(self, conditions)
    cdef int64_t landing(self, int64_t slot) except -1
    cdef int64_t level_in(self, int64_t slot) except -1
    cdef offer(self, int64_t room)
    @cython.locals(last=Passage, tail=Passage, cost=int64_t, behind=int64_t)
    cdef bint overrun(self) except -1
    @cython.locals(last=Passage, cost=int64_t)
    cdef Passage _last(self)

@cython.final
cdef class Arc:
    cdef object _network
    cdef Wire wire
    cdef readonly Py_ssize_t sender, receiver
    cdef Py_ssize_t port
    cdef dict[Py_ssize_t, Dice] _dice
    cdef list capacities
    cdef bint ends_here
    cdef double carried
    cdef int64_t used
    cdef Passage last, spare

    @cython.locals(count=int64_t)
    cdef int64_t fitting(
        self, PacketClass kind, int64_t slot, int64_t first, int64_t wanted, int64_t room
    ) except -1
    @cython.locals(attempts=int64_t, place=int64_t)
    cdef int64_t cost(self, PacketClass kind, int64_t slot, int64_t first, int64_t count) except -1
    @cython.locals(count=int64_t, passage=Passage)
    cdef int64_t started(self, PacketClass kind) except -1
    @cython.locals(n=Py_ssize_t)
    cdef Passage start(self, PacketClass kind, int64_t slot, list packets)
    @cython.locals(passage=Passage)
    cdef Passage passage(self, PacketClass kind, list packets, int64_t lands)
    @cython.locals(dice=Dice)
    cdef int64_t attempts(self, PacketClass kind, int64_t slot, int64_t place) except -1
