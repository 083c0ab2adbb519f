cimport cython

cpdef plain(value, int depth=*)
cpdef carried(value, str what)
cdef _carried(value, int depth)
@cython.locals(items=tuple, is_small=bint)
cdef bint _is_settled(value, int depth) except -1
