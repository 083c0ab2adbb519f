cimport cython
from libc.stdint cimport int64_t

from headrace.core.contest cimport Contender, Contest
from headrace.core.view cimport View
from headrace.core.wires cimport Wire

cdef double LEAST_WEIGHT

@cython.final
cdef class Antenna:
    cdef Py_ssize_t port, link
    cdef Contest contest
    cdef Contender contender
    cdef Wire wire
    cdef bint sends
    cdef int64_t level
    cdef double urgency, rate, wanted, bid

@cython.final
cdef class Transceiver:
    cdef View _view
    cdef list[Antenna] antennas

    cdef open(self)
    cdef bid(self, dict weights)
    cdef list said(self)
    cdef settle(self)
    cdef bint has_begun_any(self) except -1
    cdef dict save(self)
    cdef restore(self, urgencies)
