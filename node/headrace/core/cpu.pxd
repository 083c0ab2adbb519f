cimport cython
from libc.stdint cimport int64_t

from headrace.core.jobs cimport Bench, Job
from headrace.core.packets cimport insert_in_order
from headrace.core.view cimport View

@cython.final
cdef class Processor:
    cdef View _view
    cdef int64_t _cores, capacity, jobs, _buffer
    cdef double worked, _ready_work
    cdef object ranker, waiting  # Work may pass 64 bits.
    cdef list[Job] ready, running, begun

    cdef int64_t speed(self) except -1
    cdef int64_t quiet_slots(self) except -1
    cdef pass_quietly(self, int64_t slots)
    cdef work_due(self)
    cdef meter(self)
    @cython.locals(bench=Bench)
    cdef bint accept(self, Job job) except -1
    cdef withdraw(self, Job job)
    @cython.locals(now=int64_t, end=int64_t, begun=Py_ssize_t, job=Job)
    cdef work(self, int64_t budget, list done)
    cdef stop_ranking(self)
    cdef resume(self, Job job, list riders, int64_t left)
    @cython.locals(job=Job)
    cdef reorder(self)
    @cython.locals(bench=Bench, job=Job, seen=Py_ssize_t)
    cdef list _riders(self, Job leader, Py_ssize_t first)
    cdef _begin(self, Job job, list[Job] riders)
