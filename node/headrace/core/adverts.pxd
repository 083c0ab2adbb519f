cimport cython

@cython.final
cdef class Advert:
    cdef readonly tuple lengths, counts
    cdef readonly object overload, extra, waiting

    cpdef tuple fields(self)
    cpdef flattened(self)

@cython.locals(advert=Advert)
cpdef Advert advert_of(tuple counts, overload, extra, waiting)
