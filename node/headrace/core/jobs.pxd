cimport cython
from libc.stdint cimport int64_t

from headrace.core.distributions cimport Distribution
from headrace.core.packets cimport Packet, Ranked
from headrace.core.randomness cimport Dice
from headrace.core.values cimport plain

cdef class Job

@cython.final
cdef class Bench:
    cdef Py_ssize_t stream, tree, stage
    cdef str name, operation
    cdef int64_t cost, each, most, lifetime, usual_work
    cdef Distribution costs
    cdef double chance
    cdef Dice dice
    cdef bint is_root
    cdef list names
    cdef list[Py_ssize_t] places, positions
    cdef object function, task, condition
    cdef dict[int64_t, Job] jobs
    cdef list _tags

    @cython.locals(job=Job)
    cdef Job job(self, Packet first)
    @cython.locals(job=Job)
    cdef Job next_to_expire(self)

cdef class Job(Ranked):
    cdef Bench bench
    cdef int64_t tag, born, turn, work, ends, missing
    cdef double rank
    cdef bint has_begun, is_void, passes
    cdef list[Packet] operands
    cdef list[Job] riders
    cdef object call, plan, value, error

    @cython.locals(job=Job)
    cdef bint precedes(self, other) except -1
    cdef tuple key(self)
    @cython.locals(bench=Bench)
    cdef int64_t least_work(self) except -1
    @cython.locals(batch=list, job=Job)
    cdef start_calls(self, int64_t speed)
    @cython.locals(bench=Bench, inputs=dict, packet=Packet)
    cdef dict inputs(self)
    @cython.locals(bench=Bench, inputs=dict)
    cdef compute(self)
