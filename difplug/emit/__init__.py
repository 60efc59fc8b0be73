"""From programs to FORTRAN lines in a skeleton. Nothing here knows a rule of calculus."""
