cimport cython
from libc.stdint cimport int64_t

from headrace.core.packets cimport PacketClass, as_plan
from headrace.core.values cimport carried

@cython.final
cdef class Duty:
    cdef list sources
    cdef object work  # Times the queries, it may pass 64 bits.
    cdef bint is_root

@cython.final
cdef class Siting:
    cdef dict[str, list[PacketClass]] kinds, joins
    cdef dict[Py_ssize_t, Duty] duties

    cdef Duty _duty(self, node)

@cython.final
cdef class Allotment:
    cdef object plan, tags
    cdef Siting siting

@cython.final
cdef class Errand:
    cdef Py_ssize_t stream
    cdef int64_t first_tag
    cdef object tags, choice, batch
    cdef list allotments

@cython.final
cdef class Errands:
    cdef object _network, _members
    cdef bint _are_alike
    cdef list _sitings
    cdef list[Errand] current

    @cython.locals(errand=Errand)
    cdef add(self, Py_ssize_t stream, int64_t first_tag, int64_t queries, choice, batch)
    @cython.locals(allotment=Allotment, groups=list)
    cdef list allotments(self, Errand errand, policy)
    @cython.locals(by_tree=list, siting=Siting)
    cdef Siting siting(self, Py_ssize_t stream, plan)

@cython.locals(reached=int64_t)
cdef bint _are_consecutive(Errand errand, list groups) except -1
