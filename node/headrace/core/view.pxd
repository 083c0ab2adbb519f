cimport cython
from libc.stdint cimport int64_t, uint64_t

from headrace.core.adverts cimport Advert
from headrace.core.packets cimport PacketClass
from headrace.core.randomness cimport tie_break
from headrace.core.wires cimport Arc

@cython.final
cdef class View:
    cdef readonly object network, conditions
    cdef public Advert advert
    cdef readonly Py_ssize_t me
    cdef readonly list[PacketClass] classes
    cdef readonly list[Py_ssize_t] neighbours
    cdef readonly list[int64_t] capacities, lengths
    cdef readonly list shared, queues
    cdef readonly list[uint64_t] salts
    cdef list size_ranges
    cdef list[double] tolls
    cdef list[Arc] outgoing, incoming
    cdef readonly dict radio, counted
    cdef readonly int64_t slot, unit, least_size, largest_size
    cdef readonly uint64_t turn
    cdef public object steered, overdue, copies
    cdef bint has_failures
    cdef dict _hops

    cdef follow(self, conditions)
    cdef list _tolls(self)
    cpdef double price(self, Py_ssize_t port, Py_ssize_t packet_class) except? -1
    cpdef double toll(self, Py_ssize_t port, Py_ssize_t packet_class) except? -1
    cpdef int64_t draw(self, Py_ssize_t port) except -1
    cpdef bint has_path(self, Py_ssize_t node, PacketClass kind) except -1

@cython.final
cdef class Budget:
    cdef View _view
    cdef list[int64_t] _rooms
    cdef dict _started

    @cython.locals(arc=Arc, kind=PacketClass, first=int64_t, room=int64_t)
    cdef int64_t book(
        self, Py_ssize_t port, bint is_ours, Py_ssize_t number, int64_t wanted
    ) except? -1
