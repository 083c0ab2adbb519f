cimport cython

from headrace.core.adverts cimport Advert
from headrace.core.view cimport Budget, View

cpdef list drain_moves(View view, list adverts)
cpdef dict drain_weights(View view, list adverts)
cpdef bint has_a_way(View view) except -1
@cython.locals(ours=tuple, theirs=tuple, claims=list)
cdef list _claims(View view, Py_ssize_t port, Advert advert)
