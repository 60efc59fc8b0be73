"""Generalized polynomials: the DIFACT form, and tuned code."""
