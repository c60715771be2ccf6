"""Find the parts of a model among the variables of a file, whatever their case or structure."""

import re
from dataclasses import dataclass

from .._foundations.errors import InputError
from ..io import read_matrix
from ..io._contents import is_scalar
from ..io._read import Shapes

SAMPLE_TIME = "Ts"
"""The role of the sample time. Every other role is a capital letter."""

_ALIASES = (
    dict.fromkeys(("TS", "DT", "TSAM", "SAMPLETIME", "SAMPLINGTIME"), SAMPLE_TIME)
    | dict.fromkeys(("MASS", "MASSMATRIX"), "M")
    | {"STIFFNESS": "K", "DAMPING": "D"}
)
_SAMPLING = ("T", "H", "FS", "DISCRETE", "ISDISCRETE")  # T and h may as well be a span and a mesh.
# A file in an archive gives its letter last, as in A.mtx and rail_E.mtx.
_IN_ARCHIVE = re.compile(r"(?:.*[_.-])?([A-Za-z])\.(?:mtx|txt|csv|dat|npy)(?:\.gz)?")


@dataclass(frozen=True)
class ModelFile:
    """The variables of one model in a file. `roles` gives the names for each, the best first."""

    file: str
    shapes: Shapes
    state: str | None  # The name of A, or of what stands in its place.
    roles: dict[str, list[str]]

    def spec(self, role: str) -> str:
        return f"{self.file}:{self.roles[role][0]}"

    def mass_matrices(self) -> list[str]:
        """Return the variables named E or M that are as large as A, or hold its lumped masses."""
        names = self.roles.get("E", []) + self.roles.get("M", [])
        square = self.shapes.get(self.state or "", ())
        fitting = square, square[:1], (*square[:1], 1), (1, *square[:1])
        return [name for name in names if square and self.shapes[name] in fitting]

    def hints_of_sampling(self) -> list[str]:
        """Return the variables that may say that time is discrete, though none is a sample time."""
        if SAMPLE_TIME in self.roles:
            return []
        return [
            name
            for name, shape in self.shapes.items()
            if _structure(name) == _structure(self.state or "")
            and (role_of(name) == SAMPLE_TIME or (role_of(name) in _SAMPLING and is_scalar(shape)))
        ]

    def sample_time(self) -> float:
        """Return 0 for continuous time, and otherwise the step, which MATLAB may give as −1."""
        if SAMPLE_TIME not in self.roles:
            return 0.0
        step = complex(read_matrix(self.spec(SAMPLE_TIME)).sum())
        if step.imag or not (step.real >= 0 or step.real == -1):
            raise InputError(f"the sample time {self.spec(SAMPLE_TIME)} must be positive, 0 or -1")
        return step.real


def role_of(name: str) -> str:
    """Return what a variable stands for: ``A`` for ``a``, ``sys.A`` and ``A.mtx``."""
    field = _field(name).upper().replace("_", "")
    return _ALIASES.get(field, field)


def _field(name: str) -> str:
    member = _IN_ARCHIVE.fullmatch(name)
    return member[1] if member else name.rpartition(".")[2]


def _structure(name: str) -> str:
    """Return ``sys.`` for ``sys.A``, and nothing for a variable that is in no structure."""
    return "" if _IN_ARCHIVE.fullmatch(name) else name.removesuffix(_field(name))


def find_model(file: str, shapes: Shapes, within: str | None = None) -> ModelFile:
    """Collect the variables that go with the A or K of the file, or of the structure `within`.

    `within` may also name that matrix itself.
    """
    states = [name for role in "AK" for name in shapes if role_of(name) == role]
    homes = {_structure(name) for name in states if role_of(name) == role_of(states[0])}
    if within is not None:
        home = _structure(within) if within in shapes else f"{within}."
    elif len(homes) > 1 and "" not in homes:
        names = sorted(home[:-1] for home in homes)
        raise InputError(f"{file} holds {', '.join(names)}; pick one, as in {file}:{names[0]}")
    else:
        home = min(homes, default="")

    def belongs(name: str) -> bool:
        """Tell whether no other model has a better claim to a variable."""
        around = [structure for structure in homes | {home} if name.startswith(structure)]
        return max(around, key=len, default=home) == home

    def preference(name: str) -> tuple[bool, bool]:
        return _structure(name) != home, _field(name) != role_of(name)

    names = sorted(filter(belongs, shapes), key=preference)
    states = [name for role in "AK" for name in names if role_of(name) == role]
    state = within if within in shapes else next(iter(states), None)
    has_one_state = any(is_scalar(shapes[name]) for name in states[:1])
    has_scalar_b = is_scalar(shapes.get(f"{home}B", ()))
    roles: dict[str, list[str]] = {}
    for name in names:
        role, shape, is_capital = role_of(name), shapes[name], _field(name) == role_of(name)
        if role == SAMPLE_TIME:
            fits = is_scalar(shape)
        elif is_scalar(shape) and role in ("M", "N"):  # These are sizes, unless the order is 1.
            fits = is_capital and (has_one_state if role == "M" else has_scalar_b)
        elif is_scalar(shape):  # Small letters are constants, such as g and c.
            fits = is_capital or has_one_state or role == "D"
        elif role in ("E", "M") and not is_capital:
            fits = shape == shapes.get(state or "")
        else:
            fits = 0 not in shape  # MATLAB writes an empty E for the identity.
        if fits:
            roles.setdefault(role, []).append(name)
    return ModelFile(file, shapes, state, roles)
