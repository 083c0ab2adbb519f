cimport cython
from libc.stdint cimport int64_t

from headrace.core.node cimport Node
from headrace.core.wires cimport Passage

@cython.final
cdef class Tallier:
    cdef list[double] _cpu_prices
    cdef object _idle, _booked
    cdef int64_t _idle_backlog, _computed, _backlog, _hops, _dummies
    cdef bint has_progressed
    cdef list ended, _paid_for_links, _paid_for_cpus, _counted

    cdef idle(self, int64_t backlog)
    @cython.locals(part=Passage)
    cdef add(self, Node node)
    cdef close(self, int64_t backlog)
    cdef _add_sent(self, Passage passage)
