cimport cython
from libc.stdint cimport int64_t

cdef double _FAR
cdef int64_t _NONE

@cython.final
cdef class Digraph:
    cdef readonly long long[::1] firsts, heads, pools

@cython.final
cdef class PoolLengths:
    cdef readonly double[::1] values

@cython.final
cdef class Paths:
    cdef Digraph _graph
    cdef double[::1] _price
    cdef long long[::1] _previous, _pool, _heap, _place, _reached, _wanted
    cdef Py_ssize_t _frontier, _count
    cdef int64_t _search

    cdef clear(self)
    cdef start_at(self, Py_ssize_t node, double price)
    @cython.locals(
        arc=Py_ssize_t, node=Py_ssize_t, neighbour=Py_ssize_t, pool=Py_ssize_t,
        unsettled=Py_ssize_t,
    )
    cdef run(self, PoolLengths lengths, list targets)
    cpdef double price(self, Py_ssize_t node) except? -1
    cpdef tuple back_from(self, Py_ssize_t node)
    @cython.locals(place=Py_ssize_t, above=Py_ssize_t)
    cdef _lower(self, Py_ssize_t node, double price)
    @cython.locals(place=Py_ssize_t, child=Py_ssize_t, below=Py_ssize_t, node=Py_ssize_t)
    cdef Py_ssize_t _pop(self) except -1
    cdef bint _is_nearer(self, Py_ssize_t node, Py_ssize_t other) except -1

@cython.final
cdef class Trees:
    cdef list _ends
    cdef list[Paths] _paths
    cdef Py_ssize_t _nodes, _all

    @cython.locals(mask=Py_ssize_t, node=Py_ssize_t, paths=Paths)
    cpdef Trees search(self, PoolLengths lengths)
    cpdef double price(self, Py_ssize_t node) except? -1
    cpdef list legs(self, Py_ssize_t node)
    cpdef list pools(self, Py_ssize_t node)
    @cython.locals(part=Py_ssize_t)
    cdef _trace(self, Py_ssize_t mask, Py_ssize_t node, list legs)
    @cython.locals(best=Py_ssize_t, part=Py_ssize_t)
    cdef Py_ssize_t _part(self, Py_ssize_t mask, Py_ssize_t node) except -1
    cdef double _split_price(self, Py_ssize_t mask, Py_ssize_t part, Py_ssize_t node) except? -1
    @cython.locals(bit=Py_ssize_t)
    cdef list _ends_in(self, Py_ssize_t mask)
