cimport cython
from libc.stdint cimport int64_t

from headrace.core.packets cimport Packet, PacketClass, Ranked, insert_in_order
from headrace.core.values cimport plain

cdef class Job

@cython.final
cdef class Bench:
    cdef Py_ssize_t stream, tree, stage
    cdef str name, operation
    cdef int64_t cost
    cdef bint is_root
    cdef list inputs
    cdef list[Py_ssize_t] places
    cdef object function
    cdef dict[int64_t, Job] jobs

    @cython.locals(job=Job)
    cdef Job job(self, Packet first)

cdef class Job(Ranked):
    cdef Bench bench
    cdef int64_t tag, born, work, ends, missing
    cdef list[Packet] operands
    cdef object plan, value, error

    @cython.locals(job=Job)
    cdef bint precedes(self, other) except -1
    cdef tuple key(self)
    @cython.locals(bench=Bench, inputs=dict, packet=Packet)
    cdef compute(self)

@cython.final
cdef class Results:
    cdef PacketClass kind
    cdef list[Packet] packets
    cdef int64_t at_start, assigned

@cython.final
cdef class Site:
    cdef readonly object network, operations
    cdef readonly Py_ssize_t me
    cdef readonly dict places
    cdef int64_t _cores, capacity, held, results
    cdef list[PacketClass] kinds
    cdef list[int64_t] x
    cdef dict[Py_ssize_t, Results] y
    cdef list[Results] outlets
    cdef object h  # It may pass 64 bits.
    cdef double worked, _ready_work
    cdef dict[tuple, Bench] _benches
    cdef list[list] _inlets
    cdef list[Job] _ready, _running

    cdef int64_t quiet_slots(self) except -1
    @cython.locals(capacity=object)
    cdef pass_quietly(self, int64_t slots)
    cdef bint is_busy(self) except -1
    cdef work_due(self)
    cdef meter(self)
    @cython.locals(
        place=Py_ssize_t, tree=Py_ssize_t, inlet=tuple, bench=Bench, position=Py_ssize_t, job=Job,
    )
    cdef admit(self, PacketClass kind, list[Packet] packets)
    @cython.locals(now=int64_t, end=int64_t, begun=Py_ssize_t, job=Job)
    cdef work(self, int64_t budget, list done)
    cdef list release(self, Results results, int64_t count)
    @cython.locals(bench=Bench, job=Job)
    cdef dict operands(self)
    @cython.locals(bench=Bench, job=Job)
    cdef relabel(self, relabel)
    cdef list begun(self)
    @cython.locals(job=Job)
    cdef resume(self, begun)
    cdef _finish(self, Job job)
    cdef tuple _inlet(self, PacketClass kind, tree)
