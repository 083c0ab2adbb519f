cimport cython
from libc.stdint cimport int64_t

from headrace.core.adverts cimport Advert
from headrace.core.packets cimport PacketClass, as_plan
from headrace.policies.embedding cimport Prices
from headrace.policies.overflow cimport surplus

cdef double _NEVER

cdef class BiasedPrices(Prices):
    cdef object _terms, _heights, _footing

    @cython.locals(advert=Advert, height=double, level=double)
    cpdef double carry(self, PacketClass kind, Py_ssize_t origin) except? -1
    @cython.locals(
        advert=Advert, speed=double, slowness=double, weight=double, limit=double, overload=double
    )
    cpdef double work(self, double cost, Py_ssize_t site) except? -1
