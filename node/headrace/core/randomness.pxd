cimport cython
from libc.stdint cimport int64_t, uint64_t

cdef uint64_t _MASK, _GOLDEN, _FIRST, _SECOND, _LOW_HALF
cdef double _UNIT

cdef class Dice:
    cdef readonly uint64_t key

    cpdef list shuffled(self, positions)
    @cython.locals(z=uint64_t)
    cdef uint64_t word(self, uint64_t position) noexcept
    cdef double share(self, uint64_t position) noexcept

cpdef int64_t tie_break(uint64_t salt, uint64_t turn) noexcept

cpdef int64_t geometric(double draw, double failure) noexcept
