cimport cython
from libc.stdint cimport int64_t

from headrace.core.paths cimport PoolLengths
from headrace.policies.overflow cimport surplus
from headrace.policies.plan_search cimport Tariff
from headrace.policies.virtual_queues cimport VirtualQueue, VirtualQueues

cdef double FELT_WAIT, A_HAIR

@cython.final
cdef class PriceList:
    cdef PoolLengths prices
    cdef int64_t seen

cdef class DelayTariff(Tariff):
    cdef VirtualQueues _links, _cpus
    cdef double _gain
    cdef list[double] _lags, _usual_costs, _link_tolls, _cpu_tolls
    cdef list[int64_t] _cores
    cdef dict[object, PriceList] _lists

    @cython.locals(known=PriceList, key=object, place=Py_ssize_t)
    cpdef PoolLengths pools(self, int64_t size, double share)
    @cython.locals(felt=double, ahead=double, price=double)
    cdef double link(self, VirtualQueue queue, double size, double volume) except? -1
    cpdef double job(self, Py_ssize_t site, double cost, double load) except? -1
    cdef double _jobs_ahead(self, Py_ssize_t site) except -1

cdef class WaitTariff(DelayTariff):
    cdef double link(self, VirtualQueue queue, double size, double volume) except? -1
    cpdef double job(self, Py_ssize_t site, double cost, double load) except? -1
