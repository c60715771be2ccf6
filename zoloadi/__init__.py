"""Fast solvers for Sylvester and Lyapunov equations, by ADI with optimal shifts or directly.

The equations are A X − X B = Y and A X + X Aᴴ + Q = 0. SciPy's Sylvester equation has a plus
sign, so its ``solve_sylvester(a, b, q)`` is ``Sylvester(a, -b).solve(q)`` here.

    import zoloadi as zl

    X = zl.Sylvester(A, B).solve(Y)  # by the faster route; keep the object for more Y
    X = zl.adi_solve(A, B, Y)        # by ADI, for spectra that lie apart
    P = zl.fadi_lyapunov(A, G)       # Q = G Gᴴ, and P comes in thin factors
    print(zl.compare(A, B, Y))       # time and accuracy beside SciPy's

A solve checks its result, and warns or raises an error if that falls short. With
``full_output=True`` it also returns a `Report`. `adi_solve` describes the shared keywords.

- Solvers: `Sylvester`, `Lyapunov`, `adi_solve`, `adi_lyapunov`, `fadi_solve`, `fadi_lyapunov`
- Control: `balanced_truncation`, `hankel_singular_values`, `h2_norm`, `fadi_riccati`
- Ranks before a solve: `rank_bound`, `singular_value_bounds`
- Rational functions: `zolotarev`, `zolotarev_sign`, `capacity`, `aaa`
- Modules: `compat` (SciPy's signatures), `io`, `plot`, `gallery`, `structured`
- With an extra: `jax` and `torch` (derivatives), `pymor`
"""

# Everything loads on first use, so that the command line can answer --help, and catch Ctrl-C,
# before NumPy and SciPy are imported. _api.py lists the names.
from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.3.0"

_MODULES = ("compat", "gallery", "io", "plot", "structured")
_EXTRAS = ("jax", "pymor", "torch")  # `dir` omits these, so that `help` does not load them

if TYPE_CHECKING:
    from . import compat, gallery, io, plot, structured  # noqa: F401
    from ._api import *  # noqa: F403
else:

    def __getattr__(name):
        if name in _MODULES + _EXTRAS:
            return _import_module(f".{name}", __name__)
        # Private names are asked for by imports within the package, which _api must not preempt.
        if name == "__all__" or not name.startswith("_"):
            api = _import_module("._api", __name__)
            globals().update({key: getattr(api, key) for key in ("__all__", *api.__all__)})
        if name not in globals():
            is_scipys = name.startswith("solve_") and name in __getattr__("compat").__all__
            hint = (
                f"; SciPy's functions are in zoloadi.compat, as zoloadi.compat.{name}" * is_scipys
            )
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}{hint}")
        return globals()[name]

    def __dir__():
        return sorted({*__getattr__("__all__"), *_MODULES, *globals()})
