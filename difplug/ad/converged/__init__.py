"""Iterations that are differentiated at their limit: CRULE,CONVERGED."""
