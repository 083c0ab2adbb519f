cimport cython
from libc.stdint cimport int64_t

from headrace.core.randomness cimport Dice

@cython.final
cdef class Advert:
    cdef readonly tuple lengths, counts
    cdef readonly object overload, extra, waiting

    cpdef tuple fields(self)
    cpdef flattened(self)

@cython.locals(advert=Advert)
cpdef Advert advert_of(tuple counts, overload, extra, waiting)

cpdef Advert revived_advert(flat)

@cython.final
cdef class Herald:
    cdef int64_t _delay, _every
    cdef double _loss
    cdef Dice _dice
    cdef Advert _blank, _public
    cdef object _coming

    cdef Advert publish(self, int64_t slot, Advert current)
    cdef bint is_blank(self) except -1
