cimport cython
from libc.stdint cimport int64_t, uint64_t

from headrace.core.errands cimport Errand, Errands
from headrace.core.adverts cimport Advert, revived_advert
from headrace.core.contest cimport Contest
from headrace.core.dispatcher cimport Dispatcher
from headrace.core.node cimport Node
from headrace.core.randomness cimport Dice
from headrace.core.roster cimport Roster
from headrace.core.snapshots cimport restore_node, snapshot_of
from headrace.core.tallying cimport Tallier
from headrace.core.transit cimport Transit
from headrace.core.wires cimport Passage

@cython.final
cdef class Group:
    cdef object __weakref__
    cdef readonly object network, imported, workshop
    cdef readonly bint relocates
    cdef readonly int64_t slot
    cdef readonly dict[Py_ssize_t, Node] nodes
    cdef readonly list[Advert] heard
    cdef Dispatcher dispatcher
    cdef Dice _turns
    cdef Transit _transit
    cdef Errands _errands
    cdef Roster _roster
    cdef Tallier _tallier
    cdef list[Contest] _contests
    cdef list[Node] _by_number
    cdef list[list[Node]] _concerned
    cdef list _event_slots, _sightings, _voids
    cdef int64_t _news_slot
    cdef uint64_t _turn
    cdef Py_ssize_t _at, _dispatcher_number, _exchange
    cdef bint _draining, _splits, _has_news, _has_landed
    cdef object _arrivals, _relocations

    cpdef skip(self, arrivals)
    @cython.locals(draining=bint)
    cpdef begin(self, arrivals)
    @cython.locals(passage=Passage)
    cpdef sight(self, heard)
    cpdef advertise(self, heard)
    cpdef bid(self, heard)
    cpdef contend(self, heard)
    cpdef decide(self, heard)
    cpdef finish(self, heard)
    @cython.locals(node=Node, errand=Errand)
    cpdef work(self, heard)
    @cython.locals(node=Node)
    cpdef conclude(self)
    cpdef said_bids(self)
    @cython.locals(node=Node)
    cpdef meters(self)
    @cython.locals(node=Node)
    cpdef save(self)
    cpdef restore(self, int64_t slot, snapshots)
    cdef Node _member(self, Py_ssize_t number)
    cdef list _caught_up(self)
    cdef int64_t _next_event(self, int64_t slot) except? -1
    cdef _follow(self, int64_t slot)
    cdef bint _must_dispatch(self, tuple arrivals) except -1
    cdef _hear_adverts(self, heard)
    cdef _take_in(self, heard)
    cdef _relabel(self, moved)
    cdef _settle_air(self)
    cdef _rouse(self, Node node)
    @cython.locals(passage=Passage)
    cdef bint _deliver(self) except -1
    @cython.locals(node=Node)
    cdef _deliver_voids(self)
    cdef bint _has_a_way(self) except -1
