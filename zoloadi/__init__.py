"""Sylvester and Lyapunov equations by ADI, with shifts from Zolotarev rational functions."""

from ._errors import ConvergenceError, InputError, SpectrumError, ZoloadiError
from ._lowrank import LowRank, numerical_rank
from ._model import ReducedModel
