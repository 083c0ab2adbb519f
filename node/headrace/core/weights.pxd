cimport cython
from libc.stdint cimport int64_t

from headrace.core.adverts cimport Advert
from headrace.core.packets cimport PacketClass, Ranked, insert_in_order
from headrace.core.view cimport View

cdef class Claim(Ranked):
    cdef double weight
    cdef int64_t tie, wanted, granted
    cdef Py_ssize_t port
    cdef PacketClass kind
    cdef bint is_ours

    @cython.locals(claim=Claim)
    cdef bint precedes(self, other) except -1

@cython.locals(claim=Claim)
cpdef Claim add_claim(
    list claims, double weight, int64_t tie, Py_ssize_t port, PacketClass kind, int64_t wanted
)
cpdef int64_t class_tie(int64_t draw, PacketClass kind) except -1
cpdef bint leads_on(View view, Py_ssize_t port, PacketClass kind) except -1
cpdef int64_t levelling(View view, Py_ssize_t port, PacketClass kind, int64_t gap) except -1
cpdef int64_t turn(int64_t capacity, int64_t least, int64_t largest) except -1

@cython.locals(
    advert=Advert, ours=int64_t, theirs=int64_t, port=Py_ssize_t, kind=PacketClass,
    claim=Claim, rate=double, left=double, total=double, volume=double,
)
cpdef dict backpressure_weights(View view, adverts)
