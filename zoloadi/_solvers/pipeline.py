"""The whole of a solve: simplify the equation, take a route, and bring X back."""

from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from .._backends.base import SingularMatrix
from .._backends.sparse import FactorTooLarge
from .._core.options import Options
from .._core.refinement import relative_residual, with_residual
from .._core.report import Report
from .._core.truncation import truncated
from .._equation import Equation
from .._equation.arguments import RightSide, members
from .._equation.balancing import with_units
from .._equation.units import norm_of
from .._foundations.errors import ConvergenceError, SpectrumError
from .._foundations.lowrank import LowRank
from .._foundations.types import Array
from .._spectra.null_space import Defective
from .deflation import Deflation, null_modes_of
from .projection import Projection
from .refusals import Refusals
from .restriction import Restriction
from .routes import Routes
from .small_entries import SmallEntries, shows_units
from .transform import Image, Transform, image_under

_MARGIN = 4
"""A second solve aims this far below the tolerance that the first one showed to be needed."""


class Pipeline:
    """Solves L(X) = Y, or with a `projection` the equation on the finite eigenvalues."""

    def __init__(
        self, equation: Equation, options: Options, projection: Projection | None = None
    ) -> None:
        self._given, self._options = equation, options
        self._transforms: list[Transform] = [projection] if projection else []
        # A cluster does all the factoring, and the look at the inverse would do some here.
        plain = with_units(projection.plain if projection else equation, options.client is None)
        with ExitStack() as resources:
            is_defective = False
            try:
                if options.deflate and (restriction := Restriction.of(plain)):
                    self._transforms.append(restriction)
                    plain = restriction.plain
                elif options.deflate and (modes := null_modes_of(plain, resources)):
                    self._transforms.append(Deflation(plain, modes))
                    plain = self._transforms[-1].plain
            except (Defective, SingularMatrix) as error:  # the equation may be regular all the same
                is_defective = isinstance(error, Defective)
            self._plain = plain
            self._routes = resources.enter_context(closing(Routes(plain, options)))
            self._small_entries = resources.enter_context(closing(SmallEntries(plain)))
            self._refusals = Refusals(
                plain, options, self._routes.direct, bool(projection), is_defective
            )
            self.close = resources.pop_all().close

    def solve(self, Y: RightSide, adjoint: bool) -> tuple[Any, Report]:
        options, equation = self._options, self._given.adjoint_if(adjoint)
        image = image_under(self._transforms, Y, adjoint, options.tol)
        X, report = self._solve_plain(image, adjoint, options)
        by_rows = options.compress and shows_units(self._plain, image.Y, X, adjoint)
        if self._transforms:
            X, report = self._brought_back(X, report, image, adjoint)
        if options.compress and isinstance(image.target, LowRank):
            return truncated(equation, image.target, X, report, options.tol, by_rows)
        return X, report

    def _solve_plain(self, image: Image, adjoint: bool, options: Options) -> tuple[Any, Report]:
        try:
            X, report = self._routes.solve(image.Y, adjoint, options)
        except (SpectrumError, ConvergenceError) as error:
            if isinstance(error, ConvergenceError):
                error.solution = image.back(error.solution)
            raise self._refusals.explained(error, adjoint) from None
        except FactorTooLarge as error:
            if isinstance(image.Y, LowRank):
                raise self._refusals.without_factors(error, adjoint) from None
            raise
        finally:
            if options.solves == 1:
                self._routes.close()
        self._refusals.rule_out_null_modes(report)
        return self._small_entries.mended(X, report, image.Y, adjoint, options)

    def _brought_back(
        self, X: Any, report: Report, image: Image, adjoint: bool
    ) -> tuple[Any, Report]:
        """Map X back. If the map stretches its residual beyond tol, solve once more for less."""
        options, equation = self._options, self._given.adjoint_if(adjoint)

        def residual_of(X: Any) -> float:
            pairs = zip(members(X), members(image.target), strict=True)
            return max(
                relative_residual(equation, x, y, options.tol, image.least_norm) for x, y in pairs
            )

        residual = residual_of(X := image.back(X))
        may_improve = options.steps is None and report.steps and not report.limited_by_rounding
        if residual > options.tol and may_improve:
            tol = report.residual * options.tol / residual / _MARGIN
            X, report = self._solve_plain(image, adjoint, replace(options, tol=tol))
            residual = residual_of(X := image.back(X))
        error = report.error_estimate + (image.error and image.error / (norm_of(X) or 1))
        notes = (*(transform.note for transform in self._transforms), *report.notes)
        report = replace(report, error_estimate=error, notes=notes)
        return X, with_residual(report, residual, options.tol)

    def apply_steps(self, steps: int, Y: Array, adjoint: bool) -> Array:
        """Return the X of exactly so many steps of ADI. What no X can produce is left out."""
        image = image_under(self._transforms, Y, adjoint, tol=float("inf"))
        try:
            return image.back(self._routes.adi.apply_steps(steps, image.Y, adjoint))
        except SpectrumError as error:
            raise self._refusals.explained(error, adjoint) from None
