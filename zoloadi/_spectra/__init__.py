"""The one place that encloses spectra: as an estimate here, and with proof in `proved`."""

from .enclosure import Spectra, enclose, glance

__all__ = ["Spectra", "enclose", "glance"]
