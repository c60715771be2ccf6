"""Give the error of a route its true cause, and a remedy that works."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass

from .._backends.base import SingularMatrix
from .._backends.sparse import FactorTooLarge
from .._core.accuracy import NO_DIGIT
from .._core.options import Options
from .._core.report import Report
from .._costs.route import QUICK_DIRECT_ORDER
from .._direct import DirectRoute, decompose
from .._equation import Equation
from .._foundations.errors import (
    ConvergenceError,
    InputError,
    SingularMass,
    SpectrumError,
    Unsuited,
)
from .._foundations.memory import format_bytes
from .._foundations.wording import Advice, Keyword, Message, Pass, SolverCall
from .._spectra.null_space import Defective
from .._spectra.refusals import shared
from .deflation import null_modes_of

_DEFLATE = Pass("deflate", True)


@dataclass(frozen=True)
class Refusals:
    """What the errors for one plain equation must know of the way to it."""

    equation: Equation
    options: Options
    direct: DirectRoute
    is_projected: bool
    is_defective: bool
    """Whether the search for null modes has met a Jordan block."""

    def explained(self, error: SpectrumError | ConvergenceError, adjoint: bool) -> Exception:
        """Return the error that the user sees."""
        try:
            error = self._with_remedy(error, adjoint)
        except SpectrumError as singular:
            error = singular
        names_null_mode = _DEFLATE in Message.of(error).remedies
        if not self.options.deflate:
            return error if names_null_mode else self._null_modes() or error
        if isinstance(error, SpectrumError) and (self.is_defective or names_null_mode):
            return self._deflation_has_failed()
        return error

    def without_factors(self, error: FactorTooLarge, adjoint: bool) -> FactorTooLarge:
        """Return the error for a thin right side, for which ADI's factors would not fit."""
        if self.options.method in ("auto", "krylov") and not self.options.steers_adi:
            return error
        call = _call(self.equation, "krylov", adjoint, is_thin=True)
        return FactorTooLarge(
            Message(Message.of(error), ". Or solve with no factorization: ", call)
        )

    def rule_out_null_modes(self, report: Report) -> None:
        """Raise if they are why ADI has left no digit. The direct route sees them by itself."""
        options = self.options
        is_checked_adi = report.method == "adi" and options.steps is None and not options.deflate
        if (
            is_checked_adi
            and not report.error_estimate < NO_DIGIT
            and (error := self._null_modes())
        ):
            raise error

    def _null_modes(self) -> SpectrumError | None:
        with ExitStack() as resources, suppress(Defective, InputError, SingularMatrix, Unsuited):
            if null_modes_of(self.equation, resources) is not None:
                return shared(self.equation.continuous, 0j)
        return None

    def _deflation_has_failed(self) -> SpectrumError:
        eigenvalue = int(self.equation.discrete)
        cause = "is defective, as a rigid motion with mass is"
        if not self.is_defective:
            cause = "cannot be told from the eigenvalues next to it"
        message = Message(
            "the equation is singular, and ",
            Keyword("deflate", True),
            f" cannot remove the null mode: the eigenvalue {eigenvalue} {cause}; fix one value of "
            f"that mode, or add damping",
        )
        return SpectrumError(message, eigenvalue=eigenvalue)

    def _with_remedy(
        self, error: SpectrumError | ConvergenceError, adjoint: bool
    ) -> SpectrumError | ConvergenceError:
        """Name the direct route where ADI has failed."""
        equation, options, cause = self.equation, self.options, Message.of(error)
        if isinstance(error, SingularMass) and equation.lyapunov and not equation.discrete:
            cause = Message(
                "the mass matrix E is singular, so the equation has no unique solution; "
            )
            return SpectrumError(
                Message(cause, Advice.THIN_LYAPUNOV, ", which solves the projected one")
            )
        if isinstance(error, Unsuited):
            message = Message(cause, ". ", self._direct_remedy(adjoint))
            return SpectrumError(message, eigenvalue=error.eigenvalue)
        is_limited = options.asks_for_adi or options.maxiter or options.memory
        if isinstance(error, ConvergenceError) and error.report.method == "adi" and not is_limited:
            message = Message(cause, ". ", self._direct_remedy(adjoint))
            return ConvergenceError(message, error.solution, error.report)
        return error

    def _direct_remedy(self, adjoint: bool) -> str:
        """Say how to solve by the direct route, or why not. Raise if the equation is singular."""
        if not self.direct.fits:
            return f"The direct method would need {format_bytes(self.direct.memory)} of memory"
        remedy = Message(
            _call(self.equation, "direct", adjoint, self.is_projected), " solves such equations"
        )
        if max(self.equation.shape) > QUICK_DIRECT_ORDER:
            return Message(remedy, ", unless they are singular")
        decompose(self.direct.equation.balanced, 1)
        return remedy


def _call(equation: Equation, method: str, adjoint: bool, is_thin: bool) -> SolverCall:
    """Spell out the call, with every keyword that changes the equation."""
    has_M, has_N = equation.left.M is not None, equation.right.M is not None
    if equation.lyapunov:
        solver, right_side = "Lyapunov", "zoloadi.LowRank(G, S)" if is_thin else "Q"
        wanted = {"A": True, "E=E": has_M, "trans=True": equation.trans}
        wanted["discrete=True"] = equation.discrete
    else:
        solver, right_side = "Sylvester", "zoloadi.LowRank(U, None, V)" if is_thin else "Y"
        wanted = {"A, B": True, "M=M": has_M, "N=N": has_N}
    wanted["deflate=True"] = equation.null_modes is not None
    arguments = ", ".join(argument for argument, is_wanted in wanted.items() if is_wanted)
    return SolverCall(solver, arguments, method, right_side + ", adjoint=True" * adjoint)
