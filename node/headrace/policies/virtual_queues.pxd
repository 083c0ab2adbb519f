cimport cython
from libc.stdint cimport int64_t

cdef int64_t MEMORY, FADE_EVERY, FINE, REST_EVERY, NEVER_RESTED, FORESIGHT
cdef double MOST_BEHIND

@cython.final
cdef class VirtualQueue:
    cdef Py_ssize_t number, changed_at
    cdef double capacity, work, recent, crowding, limit, most
    cdef int64_t tempo
    cdef bint is_busy, is_silent

    cdef double held_up(self, int64_t slot, double work, double ahead) except? -1
    cdef double wait(self) except -1
    cdef serve(self, int64_t first, int64_t last, bint rests)
    cdef fade(self, int64_t fades)

@cython.final
cdef class VirtualQueues:
    cdef list[VirtualQueue] queues, busy, changes
    cdef double usual, _longest
    cdef int64_t slot, forgotten

    cdef follow(self, capacity)
    cdef book(self, Py_ssize_t number, double amount)
    cdef raise_to(self, Py_ssize_t number, double work)
    cdef note(self, VirtualQueue queue)
    cdef serve(self, int64_t first, int64_t last, bint rests)
    cdef list entries(self)
    @cython.locals(queue=VirtualQueue)
    cdef add(self, entries)
