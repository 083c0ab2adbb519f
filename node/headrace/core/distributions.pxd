cimport cython
from libc.stdint cimport int64_t

from headrace.core.randomness cimport Dice

cdef int64_t LARGEST_DRAW, _TRIES
cdef double _LN2, _ROOT_OF_HALF

cdef class Distribution:
    cdef readonly object least, most

    cpdef int64_t draw(self, int64_t position) except -1

cdef class LevelDraws(Distribution):
    cdef Dice _dice
    cdef readonly list levels, limits

    cpdef int64_t draw(self, int64_t position) except -1

cdef class ExponentialDraws(Distribution):
    cdef Dice _dice
    cdef double _mean

    cpdef int64_t draw(self, int64_t position) except -1

cdef class LognormalDraws(Distribution):
    cdef Dice _dice
    cdef double _mean, _variance, _deviation

    cpdef int64_t draw(self, int64_t position) except -1
    @cython.locals(x=double, y=double, square=double)
    cdef double _normal(self, int64_t position) except? -1

cdef class Playback(Distribution):
    cdef const long long[::1] _sums
    cdef int64_t _count, _rows, _positions, _scale

    @cython.locals(first=int64_t, last=int64_t, laps=int64_t, carried=int64_t)
    cpdef int64_t draw(self, int64_t position) except -1
    @cython.locals(row=int64_t, part=int64_t, amount=int64_t, whole=int64_t, rest=int64_t)
    cdef int64_t _in_lap(self, int64_t time) except -1

@cython.locals(mantissa=double, exponent=int64_t, ratio=double, series=double, odd=int64_t)
cpdef double logarithm(double number) except? -1
@cython.locals(doublings=int64_t, rest=double, series=double, order=int64_t)
cpdef double exponential(double power) except? -1
cdef int64_t _whole(double grains) except -1
