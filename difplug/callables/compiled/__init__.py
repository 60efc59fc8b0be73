"""A made-up skeleton, compiled into a shared library and called through ctypes."""
