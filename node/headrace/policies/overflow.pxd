cpdef double surplus(double work, double limit) except -1
