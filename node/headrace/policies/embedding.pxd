cimport cython
from libc.stdint cimport int64_t

from headrace.core.adverts cimport Advert
from headrace.core.packets cimport PacketClass, as_plan
from headrace.core.view cimport View

cdef double _NEVER

cdef class Prices:
    cpdef double carry(self, PacketClass kind, Py_ssize_t origin) except? -1
    cpdef double work(self, double cost, Py_ssize_t site) except? -1

cdef class QueuePrices(Prices):
    cdef object _terms
    cdef double _result_weight, _operation
    cdef list[double] _tolls

    @cython.locals(advert=Advert, length=double)
    cpdef double carry(self, PacketClass kind, Py_ssize_t origin) except? -1
    @cython.locals(advert=Advert, overload=double)
    cpdef double work(self, double cost, Py_ssize_t site) except? -1

cdef class Operand

@cython.final
cdef class Berth:
    cdef Py_ssize_t site, tree, stages
    cdef object plan
    cdef double cost
    cdef list[Operand] operands
    cdef double price

@cython.final
cdef class Operand:
    cdef PacketClass kind
    cdef Py_ssize_t source, stage
    cdef Berth supplier

@cython.final
cdef class Embedder:
    cdef list[list] _trees
    cdef dict[Py_ssize_t, PacketClass] _results
    cdef list _routed
    cdef object _stream, _conditions, _sites, _within

    @cython.locals(root=Berth)
    cpdef list offers(self, usable, Prices prices)
    cpdef list drawn_offers(self, View view, Prices prices)
    @cython.locals(root=Berth, best=Berth, is_alone=bint)
    cpdef cheapest(self, View view, Prices prices)
    @cython.locals(sites=tuple, tree=list, berth=Berth)
    cpdef list hauls(self, plan)
    cdef _follow(self, View view)
    cdef _shuffled(self, View view)
    @cython.locals(berths=dict, berth=Berth)
    cdef list _priced(self, sites, within, Prices prices)

@cython.locals(supplier=Berth)
cdef bint _supply(Berth berth, list[list] ways, within, Prices prices) except -1
cdef double _carry(PacketClass kind, Py_ssize_t origin, within, Prices prices) except? -1
@cython.locals(best=Berth)
cdef Berth _cheapest(list[Berth] roots)
cdef _plan(Berth root)
cdef _place(Berth berth, list placed)
