"""Sylvester and Lyapunov equations by ADI, with shifts from Zolotarev rational functions."""

# Everything loads on first use, so that the command line can answer --help, and catch Ctrl-C,
# before NumPy and SciPy are imported. _api.py lists the names.
from importlib import import_module as _import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_MODULES = ("compat", "gallery", "io", "plot", "structured")

if TYPE_CHECKING:
    from . import compat, gallery, io, plot, structured  # noqa: F401
    from ._api import *  # noqa: F403
else:

    def __getattr__(name):
        if name in _MODULES:
            return _import_module(f".{name}", __name__)
        # Private names are asked for by imports within the package, which _api must not preempt.
        if name == "__all__" or not name.startswith("_"):
            api = _import_module("._api", __name__)
            globals().update({key: getattr(api, key) for key in ("__all__", *api.__all__)})
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__():
        return sorted({*__getattr__("__all__"), *_MODULES, *globals()})
