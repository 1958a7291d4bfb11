cimport cython
from libc.math cimport exp, log

ctypedef const int[::1] Indices
ctypedef const double[::1] Values

@cython.locals(_=Py_ssize_t, i=Py_ssize_t, slot=Py_ssize_t, total=double, around=double, residual=double)
cpdef double quadratic(
    Indices starts, Indices parents, Values slopes, Values precisions, Values field, int repeats)

@cython.locals(
    sweep=Py_ssize_t, c=Py_ssize_t, slot=Py_ssize_t, old=Py_ssize_t, new=Py_ssize_t,
    own_steps=Values, own_limits=Values, step=double, slope=double, z=double, log_ratio=double)
cpdef sweeps(
    Indices starts, Indices columns, Values entries, Values diagonal, Values scales, Values cuts,
    Values atoms, Values risks, Values cases, Values means, double[::1] gamma,
    Py_ssize_t[::1] labels, const double[:, ::1] steps, const double[:, ::1] limits,
    Py_ssize_t[::1] sums)

@cython.locals(
    _=Py_ssize_t, i=Py_ssize_t, largest=double, constant=double, shift=double, above=double,
    below=double)
cpdef double bridge(double[::1] own, double[::1] proposed, double effective, int iterations)
