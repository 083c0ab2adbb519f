cimport cython

from headrace.core.randomness cimport Dice

cdef double _NEVER

cdef class Variable:
    cdef readonly list[Py_ssize_t] nodes
    cdef readonly Py_ssize_t choice

@cython.final
cdef class PriceTable:
    cdef readonly list[Variable] scope
    cdef readonly double[::1] values
    cdef readonly Py_ssize_t rank
    cdef Py_ssize_t start, stride

    cdef seek(self, Variable running)

@cython.final
cdef class Bucket:
    cdef readonly Variable variable
    cdef readonly list[PriceTable] tables

    cdef seek(self)
    @cython.locals(price=double)
    cdef double price(self, Py_ssize_t choice) except? -1
    @cython.locals(
        cell=Py_ssize_t, rest=Py_ssize_t, choice=Py_ssize_t, least=double, variable=Variable
    )
    cdef eliminate(self, PriceTable into)
    @cython.locals(best=Py_ssize_t, choice=Py_ssize_t)
    cdef Py_ssize_t next_best(self, Py_ssize_t after, Dice ties) except -2
    @cython.locals(choice=Py_ssize_t, least=double, price=double)
    cdef bint has_tie(self) except -1
    cdef bint _beats(self, Py_ssize_t choice, Py_ssize_t rival, Dice ties) except -1

@cython.final
cdef class Placer:
    cdef list[PriceTable] _terms, _made
    cdef list[Bucket] _buckets, _groups
    cdef Bucket last
    cdef bint _is_exact

    cpdef solve(self)
    @cython.locals(price=double)
    cpdef double place(self, Py_ssize_t choice, Dice ties) except? -1
    @cython.locals(choice=Py_ssize_t, price=double)
    cpdef double place_all(self, Dice ties) except? -1
    @cython.locals(bucket=Bucket, choice=Py_ssize_t)
    cdef bint _choose(self, Py_ssize_t level, Dice ties) except -1
