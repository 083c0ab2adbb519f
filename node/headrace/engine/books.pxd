cimport cython
from libc.stdint cimport int64_t

cdef object _new_tuple

@cython.final
cdef class SlotBooks:
    cdef str _policy
    cdef list _nodes, _streams
    cdef dict _ends
    cdef set _counter_names
    cdef readonly list next_tags, rows, prices, counters
    cdef readonly dict keys, held_ages, lines

    @cython.locals(place=Py_ssize_t)
    cpdef enter_all(self, int64_t slot, arrivals, tallies, most)
    @cython.locals(born=int64_t, results=list)
    cpdef enter(self, slot, tuple arrivals, tally)
    cdef int64_t _note_births(self, Py_ssize_t stream, batch) except -1
    @cython.locals(line=dict, lines=list, first=int64_t, queries=int64_t, tag=int64_t)
    cdef _end(self, slot, ended)
    cdef _note_counters(self, slot, tally)
