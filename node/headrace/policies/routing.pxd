cimport cython
from libc.stdint cimport int64_t

from headrace.core.adverts cimport Advert
from headrace.core.packets cimport PacketClass, insert_in_order
from headrace.core.view cimport Budget, View
from headrace.core.weights cimport Claim, add_claim, class_tie, leads_on, levelling, turn
from headrace.core.wires cimport Arc

@cython.locals(claim=Claim, port=Py_ssize_t, advert=Advert, kind=PacketClass)
cpdef list backpressure(View view, adverts)

@cython.locals(
    steepest=PacketClass, kind=PacketClass, is_open=bint, number=Py_ssize_t, ours=int64_t,
    theirs=int64_t, gap=int64_t, least=int64_t, ties=int64_t, place=int64_t, top=double,
)
cdef PacketClass _steepest(View view, Py_ssize_t port, tuple here, tuple there)
@cython.locals(
    arc=Arc, room=int64_t, capacity=int64_t, ours=int64_t, theirs=int64_t, count=int64_t,
    held=int64_t, granted=int64_t, least=int64_t, largest=int64_t, place=Py_ssize_t, rival=Claim,
)
cdef _share_out(View view, Py_ssize_t port, tuple here, tuple there, PacketClass kind, list claims)
@cython.locals(ours=int64_t, theirs=int64_t)
cdef list _rivals(View view, Py_ssize_t port, tuple here, tuple there, PacketClass first)
@cython.locals(ours=int64_t, theirs=int64_t, low=int64_t, high=int64_t)
cdef tuple _sizes_on(View view, Py_ssize_t port, tuple here, tuple there)
cdef bint _may_cross(View view, Py_ssize_t port, Py_ssize_t number, int64_t gap) except -1
cdef int64_t _apart(int64_t a, int64_t b) except -1
cdef int64_t _fitting(int64_t room, int64_t capacity, int64_t size, int64_t gap) except -1

@cython.locals(arc=Arc, room=int64_t, is_contested=bint)
cpdef settle_link(View view, Py_ssize_t port, list[Claim] claims, list ours)
@cython.locals(held=int64_t, count=int64_t)
cpdef list moves_for(View view, list[Claim] claims)
