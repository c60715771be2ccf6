"""What the spectra and the probe show of ‖L⁻¹‖."""

from dataclasses import dataclass, replace

from .._regions.queries import gap_between
from .planning.planner import Planner
from .probe import Probe


@dataclass(frozen=True)
class Conditioning:
    """What solves have shown of an equation, whatever their right sides."""

    inverse_norm: float = 0.0
    """An estimate of ‖L⁻¹‖, or 0."""
    number: float | None = None
    """‖L‖·‖L⁻¹‖, if the regions vouch for it."""
    was_probed: bool = False

    def after(self, planner: Planner, probe: Probe | None) -> "Conditioning":
        """Add what the gap between the regions and the probe of a solve show."""
        known = self
        if planner.regions is not None and not known.inverse_norm:
            gap, reach = gap_between(*planner.regions)
            if gap:
                inverse_norm = 1 / (gap * planner.equation.typical_mass)
                # A direction in which A and M are both small does not show in the spectrum.
                hidden = max(pencil.mass_condition for pencil in planner.equation.pencils)
                number = 2 * hidden * reach / gap
                known = Conditioning(inverse_norm, number if planner.vouches else None)
        if probe is not None:
            inverse_norm = max(known.inverse_norm, probe.inverse_norm)
            known = replace(known, inverse_norm=inverse_norm, was_probed=True)
        return known
