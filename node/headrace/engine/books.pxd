cimport cython
from libc.stdint cimport int64_t

cdef object _new_tuple

@cython.final
cdef class SlotBooks:
    cdef str _policy
    cdef list _nodes, _streams, _may_part, _deliveries, _outputs
    cdef bint _has_several
    cdef dict _ends
    cdef set _counter_names
    cdef readonly list next_tags, rows, prices, counters, results, refusals, drops
    cdef readonly dict keys, held_ages, copies, arrived
    cdef readonly set whole
    cdef readonly bint leaves_remnants

    @cython.locals(place=Py_ssize_t)
    cpdef enter_all(self, int64_t slot, arrivals, tallies, most)
    @cython.locals(born=int64_t, results=list)
    cpdef enter(self, slot, tuple arrivals, tally)
    cdef int64_t _note_births(self, Py_ssize_t stream, batch) except -1
    @cython.locals(line=dict, first=int64_t, queries=int64_t, tag=int64_t)
    cdef _end(self, slot, ended)
    cdef _note_counters(self, slot, tally)
