cimport cython
from libc.stdint cimport int64_t

from headrace.core.packets cimport PacketClass
from headrace.core.paths cimport PoolLengths, Trees
from headrace.core.view cimport View
from headrace.policies.embedding cimport Prices

cdef double MEMORY, GAIN, HARMLESS

@cython.final
cdef class ForeseenQueue:
    cdef readonly int64_t slot
    cdef readonly double length, mean, largest

    cpdef serve(self, int64_t slot, double goodput)
    cpdef join(self, double packets, int64_t size, double goodput)
    cpdef double wait(self, int64_t slot, double goodput) except -1
    cdef double _length_in(self, int64_t slot, double goodput) except -1
    @cython.locals(busy=int64_t)
    cdef double _mean_in(self, int64_t slot, double goodput) except? -1

@cython.final
cdef class Outlook:
    cdef Trees trees
    cdef list[double] _slope
    cdef PoolLengths _lengths
    cdef double _beat, _weight
    cdef dict _waits

    @cython.locals(pool=Py_ssize_t, slots=double)
    cdef follow(self, dict waits)

@cython.final
cdef class Forecast:
    cdef View _view
    cdef dict[Py_ssize_t, ForeseenQueue] _queues
    cdef int64_t _slot
    cdef object _conditions, _heights
    cdef list[double] _goodput
    cdef dict _waits
    cdef dict[tuple, Outlook] _outlooks

    @cython.locals(added=double)
    cdef double surcharge(self, PacketClass kind, Py_ssize_t origin) except? -1
    @cython.locals(kind=PacketClass, origin=Py_ssize_t, queue=ForeseenQueue, goodput=double)
    cpdef book(self, list hauls, double packets)
    @cython.locals(q=ForeseenQueue)
    cpdef save(self)
    @cython.locals(queue=ForeseenQueue, wait=double)
    cdef _look_ahead(self)
    @cython.locals(outlook=Outlook)
    cdef Trees _search(self, PacketClass kind, Py_ssize_t origin)

cdef class ForeseenPrices(Prices):
    cdef Prices _heard
    cdef Forecast _forecast

    cpdef double carry(self, PacketClass kind, Py_ssize_t origin) except? -1
    cpdef double work(self, double cost, Py_ssize_t site) except? -1
