"""The solvers of `zoloadi.compat` on the tensors of PyTorch, with derivatives of every order.

The solve itself runs on the CPU. Its decomposition lives as long as the graph, for ``backward``.
"""

from copy import copy
from dataclasses import replace
from functools import reduce
from typing import Any

try:
    import torch
    from torch.autograd import forward_ad
    from torch.fx.experimental.proxy_tensor import get_proxy_mode
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "zoloadi.torch needs PyTorch: pip install 'zoloadi[torch]'", name="torch"
    ) from error

from ._foundations.errors import InputError
from ._foundations.inputs import to_dense
from .compat._batches import Kept
from .compat._implicit import Implicit, Linear, Riccati, aligned, riccati
from .compat._solvers import route_for

__all__ = [
    "solve_continuous_are",
    "solve_continuous_lyapunov",
    "solve_discrete_are",
    "solve_discrete_lyapunov",
    "solve_sylvester",
]


def solve_sylvester(a: Any, b: Any, q: Any) -> torch.Tensor:
    """Solve A X + X B = Q, as `zoloadi.compat.solve_sylvester` does."""
    return _solve(Linear(), a, b, q)


def solve_continuous_lyapunov(a: Any, q: Any) -> torch.Tensor:
    """Solve A X + X Aᴴ = Q, as `zoloadi.compat.solve_continuous_lyapunov` does."""
    return _solve(Linear(), a, q)


def solve_discrete_lyapunov(a: Any, q: Any, method: str | None = None) -> torch.Tensor:
    """Solve A X Aᴴ − X + Q = 0, as `zoloadi.compat.solve_discrete_lyapunov` does."""
    return _solve(Linear(discrete=True, method=route_for(method)), a, q)


def solve_continuous_are(
    a: Any, b: Any, q: Any, r: Any, e: Any = None, s: Any = None, balanced: bool = True
) -> torch.Tensor:
    """Solve as `zoloadi.compat.solve_continuous_are` does, for the Hermitian parts of Q and R."""
    return _solve(*riccati(False, a, b, q, r, e=e, s=s))


def solve_discrete_are(
    a: Any, b: Any, q: Any, r: Any, e: Any = None, s: Any = None, balanced: bool = True
) -> torch.Tensor:
    """Solve as `zoloadi.compat.solve_discrete_are` does, for the Hermitian parts of Q and R."""
    return _solve(*riccati(True, a, b, q, r, e=e, s=s))


@torch.compiler.disable
def _solve(equation: Implicit, *given: Any) -> torch.Tensor:
    """What is no tensor takes the device of those that are, and a list their precision."""
    device = next((X.device for X in given if isinstance(X, torch.Tensor)), None)
    # An array is copied, since PyTorch would not notice a change in it before `backward`.
    given = tuple(X.to_dense() if isinstance(X, torch.Tensor) else copy(to_dense(X)) for X in given)
    matrices = [torch.as_tensor(X, device=device) for X in given]
    dtype = reduce(torch.promote_types, (X.dtype for X in matrices))
    is_whole = not (dtype.is_floating_point or dtype.is_complex)
    dtype = torch.promote_types(dtype, torch.get_default_dtype() if is_whole else torch.float32)
    matrices = [torch.as_tensor(X, dtype=dtype, device=device) for X in given]
    if isinstance(equation, Riccati):  # whose derivatives cancel too much for single precision
        equation = replace(equation, checks_derivatives=torch.is_grad_enabled())
        matrices = [X.cpu().to(torch.promote_types(dtype, torch.float64)) for X in matrices]
    return _Root.apply(equation, _Shelf(), *aligned(equation, matrices)).to(dtype).to(device)


class _Shelf:
    """What a solve has prepared. PyTorch would copy a bare dictionary on its way."""

    def __init__(self) -> None:
        self.kept: Kept = {}


class _Root(torch.autograd.Function):
    @staticmethod
    def forward(equation: Implicit, shelf: _Shelf, *matrices: torch.Tensor) -> torch.Tensor:
        if get_proxy_mode() is not None:  # which would record this X as a constant
            raise InputError(
                "the solve cannot be traced into a graph; in place of torch.func.linearize, use "
                "torch.func.jvp"
            )
        X = equation.solve(shelf.kept, *(M.numpy(force=True) for M in matrices))
        return torch.tensor(X, device=matrices[0].device)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: torch.Tensor) -> None:
        ctx.equation, ctx.shelf, *matrices = inputs
        ctx.save_for_backward(output, *matrices)
        ctx.save_for_forward(output, *matrices)

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        X, *matrices = ctx.saved_tensors
        linear, coefficients, residual = ctx.equation.linearized(torch, X, *matrices)
        W = _Root.apply(linear.H, ctx.shelf, *coefficients, gradient)
        return None, None, *torch.func.vjp(residual, *matrices)[1](-W)

    @staticmethod
    def jvp(ctx: Any, _equation: None, _shelf: None, *changes: torch.Tensor) -> torch.Tensor:
        # PyTorch turns the forward mode off here, and an outer one would silently miss these steps.
        with forward_ad._set_fwd_grad_enabled(True):
            X, *matrices = (forward_ad.unpack_dual(M).primal for M in ctx.saved_tensors)
            linear, coefficients, residual = ctx.equation.linearized(torch, X, *matrices)
            # Levels of `forward_ad` do not nest, so the change comes from the pullback's pullback.
            pullback = torch.func.vjp(residual, *matrices)[1]
            (change,) = torch.func.vjp(pullback, torch.zeros_like(X))[1](changes)
            return _Root.apply(linear, ctx.shelf, *coefficients, -change)

    @staticmethod
    def vmap(
        _info: Any, axes: Any, equation: Implicit, shelf: _Shelf, *matrices: torch.Tensor
    ) -> tuple[torch.Tensor, int]:
        pairs = zip(matrices, axes[2:], strict=True)
        batched = (M[None] if axis is None else M.movedim(axis, 0) for M, axis in pairs)
        return _Root.apply(equation, shelf, *batched), 0
