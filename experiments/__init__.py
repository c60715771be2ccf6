"""Experiments that set the theory's predictions beside what the solvers do."""
