"""Type aliases shared by every stage."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""An array of float64 or complex128, unless its use says otherwise."""

Matrix: TypeAlias = Any
"""A 2-D array or a SciPy sparse array. SciPy ships no types for the latter."""
