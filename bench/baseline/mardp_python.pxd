cimport cython

cdef bint COMPILED

@cython.locals(column=Py_ssize_t, total=double)
cdef double row_dot(const double[:, ::1] matrix, Py_ssize_t row, double[::1] vector)

@cython.locals(c=Py_ssize_t, old=Py_ssize_t, new=Py_ssize_t, step=double, z=double, log_ratio=double)
cpdef sweep_cells(
    double[::1] gamma, Py_ssize_t[::1] labels, const double[:, ::1] precision,
    const double[::1] scales, const double[::1] cuts, const double[::1] atoms, const double[::1] y,
    const double[::1] means, const double[::1] steps, const double[::1] limits,
    double[::1] accepted)
