cimport cython
from libc.stdint cimport int64_t

from headrace.core.errands cimport Errands
from headrace.core.values cimport carried
from headrace.core.view cimport View

@cython.final
cdef class Dispatcher:
    cdef View _view
    cdef object _policy
    cdef list _reporting, _copied, next_tags, ended, _firsts, _counts
    cdef tuple _choices
    cdef Errands _errands
    cdef bint _is_fair, is_always_asked

    cdef open(self)
    cdef dict terms(self, list heard)
    @cython.locals(offered=tuple, counts=list, count=int64_t, total=int64_t, first=int64_t)
    cdef dispatch(self, tuple arrivals, terms)
    cdef list orders(self)
    cdef tuple _within_memory(self, tuple offered)
