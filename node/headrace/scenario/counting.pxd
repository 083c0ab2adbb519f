cimport cython
from libc.stdint cimport int64_t

from headrace.core.randomness cimport Dice

@cython.final
cdef class PoissonCounts:
    cdef Dice _dice
    cdef object _rates
    cdef int64_t _slot, _least
    cdef double _rate, _chance_of_least
    cdef list _cumulative
