cimport cython
from libc.stdint cimport int64_t

from headrace.core.packets cimport PacketClass, as_plan
from headrace.core.paths cimport Paths, PoolLengths, Trees
from headrace.policies.embedding cimport Prices, Vertex

cdef double _NEVER

cdef class Tariff:
    cpdef PoolLengths pools(self, int64_t size, double share)
    cpdef double job(self, Py_ssize_t site, double cost, double load) except? -1

@cython.final
cdef class Booking:
    cdef readonly object plan
    cdef readonly bint is_possible
    cdef readonly dict legs
    cdef readonly list jobs, outputs

@cython.final
cdef class Product:
    cdef str name
    cdef int64_t size, cost
    cdef double load, share
    cdef Py_ssize_t node
    cdef object step, at
    cdef Paths paths
    cdef list[Product] inputs

cdef class RoutePrices(Prices):
    cdef object _network
    cdef Tariff _tariff
    cdef dict[tuple, Trees] _searches, _current

    cdef follow(self, Tariff tariff)
    cpdef double carry(self, PacketClass kind, Py_ssize_t origin) except? -1
    cpdef double job(self, Vertex stage, Py_ssize_t site) except? -1
    @cython.locals(booking=Booking, kind=PacketClass)
    cdef Booking booking(self, stream, plan)
    @cython.locals(trees=Trees)
    cdef Trees _search(self, PacketClass kind, Py_ssize_t origin)

@cython.final
cdef class PlanSearch:
    cdef object _network, _graph
    cdef dict _streams
    cdef list _searches, _are_trees
    cdef RoutePrices _routes

    @cython.locals(
        sources=list, trees=list, end=list, stages=list, product=Product, booking=Booking,
        routes=dict, least=double, price=double, best=Py_ssize_t,
    )
    cpdef Booking cheapest(self, stream, sites, Tariff tariff, Py_ssize_t last=*)
    cdef Booking _embedded(self, stream, sites, Tariff tariff, Py_ssize_t last)
    @cython.locals(product=Product)
    cdef tuple _products(self, stream)

@cython.locals(price=double)
cdef _offer(Product product, list sites, Tariff tariff)
@cython.locals(nodes=list)
cdef _trace(Product product, Py_ssize_t end, Booking booking, dict routes)
