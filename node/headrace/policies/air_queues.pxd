cimport cython

from headrace.core.packets cimport Ranked, insert_in_order
from headrace.policies.virtual_queues cimport VirtualQueue, VirtualQueues

cdef double CROWDING

@cython.final
cdef class WaitingPlace:
    cdef public list[WaitingPlace] reach
    cdef double waits, around
    cdef bint is_silenced

cdef class AirLink(Ranked):
    cdef VirtualQueue queue
    cdef list[WaitingPlace] places

    @cython.locals(rival=AirLink)
    cdef bint precedes(self, other) except -1

@cython.final
cdef class AirQueues:
    cdef VirtualQueues _queues
    cdef list[WaitingPlace] _places
    cdef list[AirLink] _links
    cdef double _usual

    @cython.locals(link=AirLink)
    cdef bint take_turns(self) except -1
    @cython.locals(around=double)
    cdef crowd(self)
