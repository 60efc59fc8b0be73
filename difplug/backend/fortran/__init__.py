"""IR as FORTRAN lines in a skeleton."""
