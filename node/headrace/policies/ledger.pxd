cimport cython
from libc.stdint cimport int64_t

from headrace.policies.air_queues cimport AirQueues
from headrace.policies.plan_search cimport Booking, PlanSearch, Tariff
from headrace.policies.virtual_queues cimport VirtualQueue, VirtualQueues

cdef double SHARED_WAIT

@cython.final
cdef class Ledger:
    cdef object _network
    cdef readonly object conditions
    cdef public int64_t served
    cdef PlanSearch _search
    cdef VirtualQueues _links, _cpus
    cdef Tariff _prices, _scarce, _times, _waits
    cdef list[AirQueues] _air
    cdef bint _rests

    cpdef serve_until(self, int64_t slot)
    cpdef Booking cheapest(self, stream, sites, bint is_scarce, Py_ssize_t last)
    @cython.locals(volume=double, pools=list)
    cpdef book(self, Booking booking, double queries)
    @cython.locals(most=double, volume=double, pools=list)
    cpdef company(self, Booking booking, double queries)
    @cython.locals(cpu=VirtualQueue)
    cpdef delay(self, Booking booking, queries)
    @cython.locals(link=VirtualQueue)
    cdef double _arrival(self, Booking booking, list legs, double start, double queries) except -1
    @cython.locals(has_work=bint)
    cdef bint _take_turns(self) except -1
    cdef double _enough(self, Py_ssize_t pool, double job) except -1
