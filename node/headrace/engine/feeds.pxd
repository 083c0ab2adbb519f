cimport cython
from libc.stdint cimport int64_t

cdef int64_t WINDOW_PACKETS, WINDOW_BYTES

@cython.final
cdef class WindowCutter:
    cdef object _due, _take, _most_born
    cdef list _births
    cdef readonly int64_t packets, flood

    @cython.locals(packets=int64_t, size=int64_t, born=int64_t, batches=tuple)
    cpdef list cut(self, Py_ssize_t length)
