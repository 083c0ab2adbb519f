cimport cython
from libc.stdint cimport int64_t, uint64_t

from headrace.core.errands cimport Allotment, Duty, Errand, Errands
from headrace.core.jobs cimport Bench, Job
from headrace.core.losses cimport Losses
from headrace.core.packets cimport Packet, PacketClass
from headrace.core.queues cimport NetworkQueues
from headrace.core.randomness cimport Dice
from headrace.core.site cimport Results, Site
from headrace.core.view cimport View

cdef uint64_t SEEDED_VALUES

@cython.final
cdef class Endpoint:
    cdef View _view
    cdef object _policy, _work  # Work may pass 64 bits.
    cdef Site _site
    cdef NetworkQueues _queues
    cdef bint _is_regulated, is_logged, has_progressed
    cdef Errands _errands
    cdef Losses _losses
    cdef list[int64_t] x_at_start
    cdef list[Job] computed
    cdef list born, released, ended
    cdef int64_t dummies_made, dummies_absorbed

    @cython.locals(results=Results, budget=int64_t)
    cdef compute(self, bint draining)
    cdef arrive(self, PacketClass kind, list[Packet] packets)
    @cython.locals(allotment=Allotment, duty=Duty, results=Results)
    cdef take_on(self, Errand errand)
    @cython.locals(kind=PacketClass)
    cdef finish(self, bint draining)
    cdef int64_t _budget(self, Site site) except -1
    @cython.locals(kind=PacketClass, dice=Dice, tag=int64_t, packets=list)
    cdef _bear(self, Errand errand, Allotment allotment, Duty duty)
    @cython.locals(packet=Packet)
    cdef _pass_on(self, Site site, Job job, PacketClass kind)
    @cython.locals(count=int64_t, held=int64_t)
    cdef _release(self, Site site, Results results, bint draining)
    cdef _set_off(self, PacketClass kind, list packets)
    cdef _join(self, PacketClass kind, list packets)
