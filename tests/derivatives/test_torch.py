"""zoloadi.torch against differences of SciPy's solutions, and against PyTorch's own checks."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from derivative_cases import HARD_GRADIENTS, NAMES, arguments, by_differences, by_scipy, draw
from oracles import relative_error

import zoloadi as zl

torch = pytest.importorskip("torch")


def leaves(matrices):
    return [torch.tensor(X, requires_grad=True) for X in matrices]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("n", "is_complex", "batch"), [(3, True, (2,)), (70, True, (2,)), (70, False, ())]
)
def test_values_and_gradients(rng, name, n, is_complex, batch):
    given = arguments(rng, name, n, is_complex, batch)
    changes = [draw(rng, is_complex, *X.shape) / n for X in given]
    X = getattr(zl.torch, name)(*(tensors := leaves(given)))
    assert relative_error(X.numpy(force=True), by_scipy(name, *given)) < 1e-12
    weights = draw(rng, is_complex, *X.shape)
    X.backward(torch.tensor(weights))
    found = sum(
        np.vdot(T.grad.numpy(force=True), D).real for T, D in zip(tensors, changes, strict=True)
    )
    assert found == pytest.approx(
        np.vdot(weights, by_differences(name, given, changes)).real, rel=1e-6
    )


@pytest.mark.parametrize("name", NAMES)
def test_gradcheck_at_a_real_defective_eigenvalue_among_complex_data(rng, name):
    given = arguments(rng, name, 2, is_complex=True)
    given[0] = np.array([[-0.5, 1], [0, -0.5]])
    solve, tensors = getattr(zl.torch, name), leaves(given)
    assert torch.autograd.gradcheck(solve, tensors, check_forward_ad=True, fast_mode=True)
    assert torch.autograd.gradgradcheck(solve, tensors, fast_mode=True)


def test_backward_decomposes_nothing(rng, monkeypatch):
    X = zl.torch.solve_sylvester(*(tensors := leaves(rng.standard_normal((3, 80, 80)))))
    monkeypatch.delattr(la, "schur")
    X.sum().backward()
    a, b, W = tensors[0].detach(), tensors[1].detach(), tensors[2].grad
    assert (a.T @ W + W @ b.T - 1).abs().max() < 1e-9


def test_the_transforms_of_torch_func():
    def gramian(a):  # which is −1/(2a)
        return zl.torch.solve_continuous_lyapunov(a, -1).sum()

    second = torch.func.vmap(torch.func.hessian(gramian))(torch.tensor([-1.0, -2.0]))
    assert second.tolist() == pytest.approx([1, 1 / 8])


@pytest.mark.parametrize("name", NAMES)
def test_single_precision_stays_single(rng, name):
    given = arguments(rng, name, 4)
    X = getattr(zl.torch, name)(*(torch.tensor(X, dtype=torch.float32) for X in given))
    assert X.dtype == torch.float32
    assert relative_error(X.numpy(), by_scipy(name, *given)) < 1e-5


def test_a_list_takes_the_precision_of_the_tensors():
    X = zl.torch.solve_continuous_lyapunov(torch.tensor([[0.5]], dtype=torch.float64), [[0.1]])
    assert X.item() == 0.1


def test_the_checks_stay_on():
    one = torch.eye(2, dtype=torch.float64, requires_grad=True)
    with pytest.raises(zl.SpectrumError, match="singular"):
        zl.torch.solve_sylvester(one, -one, one)
    with pytest.warns(zl.AccuracyWarning, match="nearly singular"):
        zl.torch.solve_continuous_lyapunov(np.diag([-1e-20, -1]), one)
    with pytest.raises(zl.InputError, match=r"derivative .* contains NaN"):
        (zl.torch.solve_sylvester(one, one, one) * np.nan).sum().backward()


def test_forward_modes_nest_and_tracing_is_refused():
    def gramian(a):  # which is −1/(2a)
        return zl.torch.solve_continuous_lyapunov(a, -1).sum()

    forward, backward, a = torch.func.jacfwd, torch.func.jacrev, torch.tensor(-1.0)
    assert forward(forward(gramian))(a) == pytest.approx(1)
    assert forward(backward(forward(gramian)))(a) == pytest.approx(3)
    assert forward(forward(forward(gramian)))(a) == pytest.approx(3)
    with pytest.raises(zl.InputError, match=r"use torch\.func\.jvp"):
        torch.func.linearize(gramian, a)


def test_a_hard_plant_has_the_right_gradient_or_a_warning():
    def slope(n, dtype):
        A, B = torch.diag(torch.arange(1, n + 1)), torch.ones(n, 1, dtype=dtype, requires_grad=True)
        zl.torch.solve_continuous_are(A, B, torch.eye(n), 1).trace().backward()
        return B.grad[0].item()

    assert slope(4, torch.float32) == pytest.approx(HARD_GRADIENTS[4], rel=1e-6)
    with pytest.warns(zl.AccuracyWarning, match="few or no right digits"):
        assert slope(8, torch.float64) == pytest.approx(HARD_GRADIENTS[8], rel=1e-2)


def test_an_array_may_be_reversed_or_sparse_or_change_before_backward():
    a, (q,) = np.diag([-2.0, -1.0]), leaves([np.eye(2)])
    X = zl.torch.solve_sylvester(a[::-1, ::-1], sp.csr_array(a), q)
    a *= 2
    X.trace().backward()
    assert q.grad.diagonal().tolist() == pytest.approx([-1 / 3, -1 / 3])


@pytest.mark.filterwarnings("ignore::zoloadi.AccuracyWarning")
def test_a_marginal_closed_loop_has_no_derivative():
    with pytest.raises(zl.SpectrumError, match="no derivative"):
        zl.torch.solve_continuous_are(0, 1, *leaves([0.0]), 1).backward()
