cimport cython
from libc.stdint cimport int64_t, uint64_t

from headrace.core.adverts cimport Advert
from headrace.core.packets cimport Packet, PacketClass, Ranked, insert_in_order
from headrace.core.queues cimport PlainQueue
from headrace.core.randomness cimport Dice
from headrace.core.view cimport Budget, View

cdef class Queued(Ranked):
    cdef Packet packet
    cdef PacketClass kind
    cdef uint64_t draw

    @cython.locals(rival=Queued)
    cdef bint precedes(self, other) except -1

cdef class Lane(Ranked):
    cdef Py_ssize_t port, neighbour, head
    cdef list[Queued] waiting
    cdef double volume, ageing
    cdef int64_t capacity
    cdef object said
    cdef bint is_uneven

    @cython.locals(lane=Lane)
    cdef bint precedes(self, other) except -1
    @cython.locals(count=Py_ssize_t)
    cdef Py_ssize_t fitting(self, int64_t room) except -1
    @cython.locals(start=Py_ssize_t, runs=list, entry=Queued)
    cdef survey(self, int64_t capacity, bint is_shared)
    @cython.locals(seen=Py_ssize_t, passed=Py_ssize_t, entry=Queued)
    cdef list take(self, PacketClass kind, Py_ssize_t count)
    @cython.locals(entries=list, entry=Queued)
    cdef list discard(self, PacketClass kind, int64_t born)
    cdef _note_leaving(self, PacketClass kind, Py_ssize_t count)

@cython.final
cdef class Lanes:
    cdef View _view
    cdef object _detour
    cdef Dice _draws
    cdef int64_t _streams
    cdef bint _is_late
    cdef dict[Py_ssize_t, Lane] _lanes
    cdef readonly list[Lane] busy

    @cython.locals(
        packet=Packet, lane=Lane, entry=Queued, hop=Py_ssize_t, count=Py_ssize_t, plan=object,
    )
    cdef Py_ssize_t add(self, PacketClass kind, packets) except -1
    cdef list take(self, PacketClass kind, Py_ssize_t count, neighbour)
    @cython.locals(lane=Lane)
    cdef list discard(self, PacketClass kind, int64_t born)
    cdef list packets(self, PacketClass kind)
    @cython.locals(lane=Lane)
    cpdef drop(self, PacketClass kind)
    @cython.locals(entry=Queued)
    cpdef refile(self)
    @cython.locals(capacity=int64_t)
    cpdef heads(self)
    cpdef list volumes(self)
    @cython.locals(usual=double, rate=double, born=int64_t, volume=double)
    cpdef dict weights(self)
    @cython.locals(moves=list, theirs=object, advert=Advert)
    cpdef list moves(self, adverts)
    @cython.locals(here=double, there=double, share=double, is_lower=bint)
    cdef bint _has_turn(self, Lane lane, Advert advert) except -1
    @cython.locals(run=Py_ssize_t, wins_ties=int64_t, budget=Budget)
    cdef Py_ssize_t _share(self, Lane lane, tuple theirs) except -1
    @cython.locals(start=Py_ssize_t, place=Py_ssize_t, packets=Py_ssize_t)
    cdef _add_moves(self, Lane lane, Py_ssize_t count, list moves)

cdef class LaneQueue(PlainQueue):
    cdef Lanes _lanes
    cdef PacketClass _kind
    cdef Py_ssize_t _length

    cpdef extend(self, packets)
    cpdef list take(self, Py_ssize_t count, Py_ssize_t neighbour)
    cdef list discard(self, int64_t born, Py_ssize_t count)

@cython.locals(queued=Queued)
cpdef _born(entry)

@cython.locals(addressee=Py_ssize_t)
cdef _said(Advert advert, Py_ssize_t neighbour)
@cython.locals(hop=Py_ssize_t)
cdef Py_ssize_t _after(Py_ssize_t node, tuple route) except -2
