cimport cython
from libc.stdint cimport int64_t, uint64_t

from headrace.core.randomness cimport tie_break

cdef class Contender

@cython.final
cdef class AirPlace:
    cdef public list[AirPlace] reach
    cdef Contender occupant, loudest

@cython.final
cdef class Contender:
    cdef Py_ssize_t link, round, rival
    cdef uint64_t salt
    cdef list[AirPlace] places
    cdef list[Py_ssize_t] speakers
    cdef int64_t slot, tie
    cdef double weight
    cdef bint is_undecided, has_won

    cdef bint beats(self, Contender other) except -1
    cdef tuple rank(self)
    @cython.locals(top=Contender)
    cdef Contender loudest_rival(self)

@cython.final
cdef class Contest:
    cdef object _network, _channel, _scheduler
    cdef Py_ssize_t _exchanges, _round
    cdef bint _relays, _is_central
    cdef readonly dict[Py_ssize_t, Contender] contenders
    cdef list[AirPlace] _occupied
    cdef int64_t _slot
    cdef uint64_t _turn
    cdef list[Contender] _undecided, decided, _winners, _losers

    cdef open(self, int64_t slot, uint64_t turn)
    cdef enter(self, Contender contender, double weight)
    @cython.locals(contender=Contender)
    cdef hear(self, Py_ssize_t exchange, bids)
    @cython.locals(contender=Contender)
    cdef speak(self, dict speech)
    cdef _play_round(self, bint is_last)
    cdef _strike(self, list[Contender] winners)
    cdef _sound(self, list[Contender] contenders)
    cdef _decide(self, Contender contender, bint has_won, Py_ssize_t rival)
    cdef _schedule(self)
    cdef _pass_over(self)
