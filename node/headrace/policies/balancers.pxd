cimport cython
from libc.stdint cimport int64_t

from headrace.core.packets cimport as_plan

@cython.locals(start=int64_t, count=int64_t)
cpdef list consecutive(tags, shares)
