cimport cython
from libc.stdint cimport int64_t

from headrace.core.adverts cimport Advert
from headrace.core.packets cimport PacketClass, insert_in_order
from headrace.core.queues cimport PlainQueue
from headrace.core.view cimport View
from headrace.core.weights cimport Claim, add_claim, class_tie
from headrace.policies.routing cimport moves_for, settle_link

cdef int64_t GAIN

cdef class OldestFirst(PlainQueue):
    cpdef extend(self, packets)

@cython.final
cdef class Pressures:
    cdef View _view
    cdef double _usual_size
    cdef int64_t _memory
    cdef bint _is_late
    cdef public list[int64_t] sums
    cdef object _surveyed
    cdef list[list[double]] _out, _back

    @cython.locals(total=int64_t, length=int64_t, has_any=bint)
    cpdef levels(self)
    @cython.locals(port=Py_ssize_t)
    cpdef list moves(self, adverts)
    @cython.locals(claim=Claim, rate=double, total=double, worth=double, queued=double, gap=double)
    cpdef dict weights(self, adverts)
    @cython.locals(
        ours=tuple, theirs=tuple, our_levels=tuple, their_levels=tuple,
        difference=double, held=int64_t, wanted=int64_t, pressure=double, is_ours=bint,
        here=int64_t, there=int64_t, kind=PacketClass,
    )
    cdef list _claims(self, Py_ssize_t port, Advert advert)
    cdef _survey(self)
