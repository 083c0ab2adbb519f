cimport cython
from libc.stdint cimport int64_t

from headrace.core.node cimport Node
from headrace.core.packets cimport insert_in_order

@cython.final
cdef class Roster:
    cdef list _adverts
    cdef object _empty
    cdef list[Node] awake
    cdef int64_t backlog
    cdef dict _alarms
    cdef set _overloaded

    cdef bint is_quiet(self, int64_t slot) except -1
    @cython.locals(node=Node)
    cdef open(self, int64_t slot)
    cdef bint retire(self, Node node, int64_t slot) except -1
    cdef wake(self, Node node, int64_t slot)
    cdef _show(self, Node node)
