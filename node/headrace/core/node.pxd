cimport cython
from libc.stdint cimport int64_t, uint64_t

from headrace.core.adverts cimport Advert, Herald, advert_of
from headrace.core.endpoint cimport Endpoint
from headrace.core.losses cimport Losses
from headrace.core.packets cimport Packet, PacketClass, Ranked
from headrace.core.queues cimport NetworkQueues
from headrace.core.site cimport Site
from headrace.core.transceiver cimport Transceiver
from headrace.core.transit cimport Transit
from headrace.core.view cimport View
from headrace.core.wires cimport Arc, Passage

cdef double _INFINITE

cdef class Node(Ranked):
    cdef readonly Py_ssize_t me
    cdef readonly View view
    cdef readonly object policy
    cdef Advert _empty, current
    cdef Herald herald
    cdef list[PacketClass] _divisible
    cdef list copied
    cdef Transit _transit
    cdef Transceiver radio
    cdef NetworkQueues queues
    cdef Site site
    cdef Losses losses
    cdef Endpoint endpoint
    cdef list[Py_ssize_t] _fading
    cdef bint rests, _adds_to_advert, _counts_packets, draining, may_lose
    cdef readonly bint is_awake
    cdef object drain_start
    cdef int64_t asleep_since
    cdef list[Passage] sent, landed, inbox
    cdef tuple relabelled

    @cython.locals(node=Node)
    cdef bint precedes(self, other) except -1
    cdef follow(self, conditions)
    cdef begin_drain(self, int64_t slot)
    cdef Advert advertise(self, int64_t slot, uint64_t turn)
    cdef bid(self, list heard)
    @cython.locals(is_sound=bint, port=Py_ssize_t, number=Py_ssize_t, count=int64_t)
    cdef send(self, list heard)
    @cython.locals(kind=PacketClass, packets=list)
    cdef receive(self)
    @cython.locals(part=PacketClass, rest=PacketClass, packets=list)
    cdef split(self)
    @cython.locals(site=Site, slot=int64_t)
    cdef settle_losses(self)
    @cython.locals(expiry=int64_t)
    cdef bint will_lose(self) except -1
    cpdef list by_port(self, list heard)
    cdef int64_t backlog(self) except -1
    cdef int64_t quiet_slots(self, int64_t slot) except -1
    cdef pass_quietly(self, int64_t slot)
    cdef quiet_advert(self)
    cdef list packets(self)
    @cython.locals(kind=PacketClass)
    cdef relabel(self, int64_t slot, relabel)
    cdef dict link_meters(self)
    cdef _enter(self, PacketClass kind, list packets)
    @cython.locals(arc=Arc, kind=PacketClass, first=int64_t)
    cdef _start(self, Py_ssize_t port, Py_ssize_t number, int64_t wanted)
    @cython.locals(room=int64_t, packet=Packet, taken=list)
    cdef list _take_fitting(self, Arc arc, PacketClass kind, int64_t first, int64_t wanted)
    @cython.locals(slot=int64_t, late=list)
    cdef list _in_time(self, PacketClass kind, list[Packet] packets)
    @cython.locals(sound=dict, port=Py_ssize_t, weight=double)
    cdef dict _sound_weights(self, weights)
