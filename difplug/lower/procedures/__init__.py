"""A called routine as a procedure. It is lowered once for all the calls of one signature."""
