cimport cython

from headrace.core.group cimport Group
from headrace.core.log_writer cimport LogWriter

@cython.final
cdef class Reporter:
    cdef Group _group
    cdef readonly LogWriter writer
    cdef bint _only_busy
    cdef list _readings, _tallies, _logs
    cdef dict _meters

    cpdef before_slot(self)
    @cython.locals(log=bytearray)
    cpdef after_slot(self, tally)

@cython.final
cdef class Solo:
    cdef Group _group
    cdef list _plays

    cpdef slot(self, arrivals)
    cpdef window(self, window, Reporter reporter)
