cimport cython

from headrace.core.view cimport View

@cython.final
cdef class Detours:
    cdef View _view
    cdef object _period, _expiry
    cdef dict _failed_at
