cimport cython
from libc.stdint cimport int64_t

from headrace.core.cpu cimport Processor
from headrace.core.jobs cimport Bench, Job
from headrace.core.losses cimport Losses
from headrace.core.packets cimport Packet, PacketClass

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
    cdef int64_t held, results, next_expiry
    cdef Processor cpu
    cdef object pool
    cdef Losses _losses
    cdef list[PacketClass] kinds
    cdef list[int64_t] x
    cdef dict[Py_ssize_t, Results] y
    cdef list[Results] outlets
    cdef object h  # It may pass 64 bits.
    cdef dict[tuple, Bench] _benches
    cdef list[list] _inlets

    @cython.locals(capacity=object)
    cdef pass_quietly(self, int64_t slots)
    @cython.locals(place=Py_ssize_t, tree=Py_ssize_t, bench=Bench, position=Py_ssize_t, job=Job)
    cdef admit(self, PacketClass kind, list[Packet] packets)
    @cython.locals(bench=Bench, job=Job)
    cdef cancel(self, PacketClass kind, Packet blank)
    cdef work(self, int64_t budget, list[Job] done)
    cdef store(self, Results results, Packet packet)
    cdef list release(self, Results results, int64_t count)
    @cython.locals(bench=Bench, job=Job, results=Results, packet=Packet)
    cdef expire(self, int64_t slot)
    @cython.locals(bench=Bench, job=Job)
    cdef dict operands(self)
    @cython.locals(bench=Bench, job=Job)
    cdef relabel(self, relabel)
    cdef list running(self)
    @cython.locals(bench=Bench, job=Job, rider=Job)
    cdef saved_jobs(self)
    @cython.locals(bench=Bench, job=Job)
    cdef resume(self, snapshot)
    @cython.locals(speed=int64_t, job=Job)
    cdef _call_operations(self, pool, list[Job] done)
    cdef Job _new_job(self, Bench bench, Packet first)
    cdef _drop(self, Job job, str reason)
    @cython.locals(place=Py_ssize_t)
    cdef list _take_operands(self, Job job)
    cdef _forget_if_whole(self, Job job)
    @cython.locals(kind=PacketClass, bench=Bench)
    cdef tuple _inlet(self, Py_ssize_t place, Py_ssize_t tree)
    cdef Bench _bench(self, stream, tree, stage)
