"""What difplug knows of libraries whose source is not given: BLAS, LAPACK and OpenMP."""
