cimport cython
from libc.stdint cimport int64_t

from headrace.core.packets cimport PacketClass, flattened
from headrace.core.wires cimport Arc, Passage, Wire

@cython.final
cdef class Transit:
    cdef object _network, _conditions
    cdef list[PacketClass] _classes
    cdef dict[Py_ssize_t, Wire] wires
    cdef dict[tuple, Arc] arcs
    cdef list[Wire] _unsettled
    cdef dict[int64_t, list[Passage]] flying
    cdef int64_t held, slot
    cdef list[Passage] started

    @cython.locals(wire=Wire)
    cdef follow(self, conditions)
    @cython.locals(wire=Wire)
    cdef open(self, int64_t slot)
    @cython.locals(level=int64_t, room=int64_t, lands=int64_t)
    cdef serve(self, Wire wire)
    @cython.locals(arc=Arc, kind=PacketClass)
    cdef take_in(self, shipments)
    cdef list leaving(self)
    @cython.locals(passage=Passage)
    cdef list landing(self)
    cdef bint close(self, Passage passage) except -1
    cdef overused(self, Arc arc, int64_t more)
    cdef bint is_moving(self) except -1
    @cython.locals(wire=Wire)
    cdef list under_way(self)
    @cython.locals(wire=Wire)
    cdef relabel(self, dict relabellers)
    @cython.locals(passage=Passage)
    cdef dict save(self)
    @cython.locals(passage=Passage, wire=Wire)
    cdef restore(self, saved)
    cdef _fly(self, Passage passage, int64_t lands)
    @cython.locals(arc=Arc, kind=PacketClass)
    cdef Passage _revived(self, shipment)
    @cython.locals(part=Passage)
    cdef list _relabelled(self, list[Passage] passages, dict relabellers)

cdef _shipment(Passage passage)
