cimport cython
from libc.stdint cimport int64_t

from headrace.core.adverts cimport Advert
from headrace.core.packets cimport PacketClass, as_plan
from headrace.core.randomness cimport Dice
from headrace.core.view cimport View
from headrace.policies.placing cimport Placer, PriceTable, Variable

cdef double _NEVER

@cython.final
cdef class Vertex(Variable):
    cdef readonly double cost, load

cdef class Prices:
    cpdef double carry(self, PacketClass kind, Py_ssize_t origin) except? -1
    cpdef double work(self, double cost, Py_ssize_t site) except? -1
    cpdef double job(self, Vertex stage, Py_ssize_t site) except? -1

cdef class QueuePrices(Prices):
    cdef object _terms
    cdef double _result_weight, _operation
    cdef list[double] _tolls

    @cython.locals(advert=Advert, length=double)
    cpdef double carry(self, PacketClass kind, Py_ssize_t origin) except? -1
    @cython.locals(advert=Advert, overload=double)
    cpdef double work(self, double cost, Py_ssize_t site) except? -1

@cython.final
cdef class Term:
    cdef Vertex vertex, maker
    cdef list[PacketClass] kinds
    cdef readonly PriceTable table

    @cython.locals(
        sites=list, table=PriceTable, site=Py_ssize_t, row=Py_ssize_t, column=Py_ssize_t, price=double
    )
    cdef fill(self, within, Prices prices)

@cython.final
cdef class Layout:
    cdef object _tree
    cdef list[Vertex] _replicated, _stages
    cdef list[Term] _terms
    cdef list _plans
    cdef Vertex root
    cdef Placer placer
    cdef bint has_inner

    cdef solve(self, within, Prices prices)
    cdef plan(self)

@cython.final
cdef class Embedder:
    cdef object _network, _stream, _conditions, _sites, _usable
    cdef list[Layout] _layouts
    cdef dict _hauls
    cdef bint _has_choice

    @cython.locals(layout=Layout, nodes=list, price=double)
    cpdef list offers(self, usable, Prices prices, Dice ties=*)
    cpdef list drawn_offers(self, View view, Prices prices)
    @cython.locals(layout=Layout, ties=Dice, price=double, least=double)
    cpdef cheapest(self, View view, Prices prices)
    cpdef list hauls(self, plan)
    cdef _usable_in(self, View view)
    cdef list _solved(self, usable, Prices prices)

cdef double _carry(PacketClass kind, Py_ssize_t origin, within, Prices prices) except? -1
cdef tuple _chosen(list[Vertex] vertices)
cdef Dice _ties(View view)
