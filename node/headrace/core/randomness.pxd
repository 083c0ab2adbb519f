cimport cython

ctypedef unsigned long long Word

cdef Word _MASK, _GOLDEN, _FIRST, _SECOND, _LOW_HALF
cdef double _UNIT

cdef class Dice:
    cdef readonly Word key

    @cython.locals(z=Word)
    cdef Word word(self, Word position) noexcept
    cdef double share(self, Word position) noexcept

cpdef long long tie_break(Word salt, Word turn) noexcept
