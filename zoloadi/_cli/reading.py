"""Read the matrices that the arguments name. What a file holds beside them is used or warned of."""

import warnings
from argparse import Namespace
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, overload

from .._backends.select import count_entries
from .._control.system import second_order
from .._foundations.errors import InputError, warn
from .._foundations.inputs import to_dense
from .._foundations.types import Matrix
from ..io import read_matrix
from ..io._options import TextOptions
from ..io._read import Shapes, read_among, variable_shapes
from ..io._source import split_spec
from .console import Console
from .model_file import SAMPLE_TIME, ModelFile, find_model
from .parser import TEXT_FLAGS, files_to_read, same_file


@dataclass(frozen=True)
class Model:
    """A linear system, with its matrices and their files by letter.

    They are A, B, C and perhaps D and E. If it is of second order, M x'' + D x' + K x = B u and
    y = C x, they are M, K, B, C and perhaps D. `dt` is None in continuous time, and otherwise the
    sample time, or True if that is not known.
    """

    matrices: dict[str, Matrix]
    specs: dict[str, str]
    dt: float | bool | None

    @property
    def is_second_order(self) -> bool:
        return "K" in self.matrices

    def first_order(self) -> dict[str, Matrix]:
        """Return the matrices of E x' = A x + B u, y = C x + D u, as far as there are any."""
        if not self.is_second_order:
            return dict(self.matrices)
        M, K, B, C = (self.matrices[letter] for letter in "MKBC")
        return second_order(M, self.matrices.get("D"), K, B, C)._asdict()


@overload
def read(args: Namespace, spec: str) -> Matrix: ...
@overload
def read(args: Namespace, spec: None) -> None: ...
def read(args: Namespace, spec: str | None) -> Matrix | None:
    """Read a matrix with the flags for text files; None stays None."""
    if spec is None:
        return None
    matrix, source = _read_with_source(args, spec)
    if source is not None:
        _warn_of_unused(args, source, [*args.inputs, *_flags(args, "DEMNRS").values()])
    return matrix


def name_inputs(
    args: Namespace, console: Console, forms: Sequence[str], optional: str
) -> dict[str, str]:
    """Return the file of each matrix by its letter.

    The inputs are the letters of one of `forms` in order, or one file that holds them by name.
    The letters of `optional` come from their flags, or else from that file.
    """
    specs, source = _find_inputs(args, console, forms, optional)
    if source is not None:
        _warn_of_unused(args, source, specs.values())
    return specs


def read_model(
    args: Namespace, console: Console, forms: Sequence[str] = ("ABC", "MKBC"), optional: str = "DE"
) -> Model:
    """Read a system with its sample time. `forms` and `optional` are as in `name_inputs`."""
    specs, source = _find_inputs(args, console, forms, optional)
    if {"K", "M", "E"} <= specs.keys():
        raise InputError(
            "-E or -M does not go with a second-order model, whose mass matrix is its M"
        )
    matrices = {}
    for letter, spec in specs.items():
        matrices[letter], beside = _read_with_source(args, spec)
        source = source or beside
    if "C" in specs and specs["C"] == specs.get("B"):
        console.note("C is the transpose of B")
        matrices["C"] = to_dense(matrices["B"]).T
    if "C" in matrices and matrices["C"].shape[1] == 1 and _order(matrices) > 1:
        matrices["C"] = to_dense(matrices["C"]).T  # A 1-D array is read as a column.
    if args.first_order:
        matrices, specs = _as_first_order(matrices, specs)
    elif "K" in matrices and not _is_damped(matrices) and args.first_order is None:
        warn(
            "M and K were read as the undamped second-order model M q'' + K q = B u; for "
            "M x' = -K x + B u, as in heat flow, pass --first-order, or else --no-first-order",
            UserWarning,
        )
    if "K" in matrices and "D" not in matrices and matrices["C"].shape == matrices["K"].shape:
        warn(
            f"{specs['C']} was taken as the output matrix, and the model as undamped; if it is the "
            f"damping, name it D, and the output matrix C",
            UserWarning,
        )
    if source is not None:
        _warn_of_unused(args, source, [*specs.values(), *_flags(args, "RS").values()])
    return Model(matrices, specs, _sample_time(args, console, source))


def _is_damped(matrices: dict[str, Matrix]) -> bool:
    """A D of another shape than K is more likely the feedthrough of a first-order model."""
    D, n = matrices.get("D"), _order(matrices)
    return D is not None and D.shape in ((n, n), (n, 1), (1, n)) and count_entries(D) > 0


def _as_first_order(
    matrices: dict[str, Matrix], specs: dict[str, str]
) -> tuple[dict[str, Matrix], dict[str, str]]:
    """Return A = −K and E = M. A D is then the feedthrough."""
    if "K" not in matrices:
        raise InputError("--first-order is for a model file with M and K in place of A and E")
    letters = {"K": "A", "M": "E"}
    renamed = {letters.get(name, name): X for name, X in matrices.items()}
    return renamed | {"A": -matrices["K"]}, {
        letters.get(name, name): X for name, X in specs.items()
    }


def _order(matrices: dict[str, Matrix]) -> int:
    return int(matrices["K" if "K" in matrices else "A"].shape[0])


def _sample_time(
    args: Namespace, console: Console, source: ModelFile | None
) -> float | bool | None:
    """Return `Model.dt`. The flags --dt and --[no-]discrete overrule the file."""
    if (dt := getattr(args, "dt", None)) is not None:
        if args.discrete is False:
            raise InputError("--dt is for discrete time, and --no-discrete rules that out")
        return float(dt)
    if args.discrete is False or source is None or not (step := source.sample_time()):
        return args.discrete or None
    console.note(f"the model is in discrete time, as {source.spec(SAMPLE_TIME)} is {step:g}")
    return True if step < 0 else step


def _is_about_a_system(args: Namespace) -> bool:
    return args.command in ("lyapunov", "reduce", "riccati") or getattr(args, "lyapunov", False)


def _coefficients(args: Namespace) -> list[str]:
    """Return the inputs that are the square matrices of the equation, not its right side."""
    if _is_about_a_system(args):
        return list(args.inputs[:1])
    return list(args.inputs[:2]) if len(args.inputs) > 1 else []


def _flags(args: Namespace, letters: str) -> dict[str, str]:
    return {name: spec for name in letters if (spec := getattr(args, name, None)) is not None}


def _read_with_source(args: Namespace, spec: str) -> tuple[Matrix, ModelFile | None]:
    """Read a matrix. If it is a coefficient in a model file, also return what that file holds."""
    flags = {name: getattr(args, name) for name in TEXT_FLAGS}
    flags |= (own := args.for_files.get(same_file(spec), {}))
    if flags["delimiter"] in ("tab", r"\t"):
        flags["delimiter"] = "\t"
    is_coefficient = spec in _coefficients(args)
    options = TextOptions(**flags, square=is_coefficient or spec in _flags(args, "EMNS").values())
    matrix, name, shapes = _read_as_flags_allow(spec, options)
    for flag, part in ("header", "row"), ("index", "column"):
        if getattr(args, flag) and flag not in own and len(files_to_read(args)) > 1:
            _warn_of_dropped(spec, options, matrix, flag, part)
    if is_coefficient and name:
        return matrix, find_model(str(split_spec(spec)[0]), shapes, name)
    return matrix, None


def _warn_of_dropped(spec: str, options: TextOptions, matrix: Matrix, flag: str, part: str) -> None:
    """A flag for all files may have been meant for another, and cost this one some numbers."""
    if not split_spec(spec)[0].is_file():  # a pipe cannot be read again
        return
    without: dict[str, Any] = {flag: None}
    try:
        with warnings.catch_warnings(action="ignore"):
            whole = _read_as_flags_allow(spec, replace(options, **without))[0]
    except InputError:  # so this file needs the flag
        return
    if whole.shape != matrix.shape:
        warn(
            f"--{flag} has dropped the first {part} of {spec}, which holds only numbers; to apply "
            f"the flag to one file alone, write --{flag}=FILE",
            UserWarning,
        )


def _read_as_flags_allow(spec: str, options: TextOptions) -> tuple[Matrix, str, Shapes]:
    """Read a file. One --triplets serves all the files, so it spares the plain tables."""
    if options.triplets:
        with suppress(InputError):
            return read_among(spec, options)
        options = replace(options, triplets=None)
    return read_among(spec, options)


def _find_inputs(
    args: Namespace, console: Console, forms: Sequence[str], optional: str
) -> tuple[dict[str, str], ModelFile | None]:
    flags = _flags(args, optional)
    if len(args.inputs) > 1:
        form = next(form for form in forms if len(form) == len(args.inputs))
        return dict(zip(form, args.inputs, strict=True)) | flags, None
    path, within = split_spec(args.inputs[0])
    shapes = variable_shapes(path)
    if not any(name.startswith(f"{within}." if within else "") for name in shapes):
        read_among(args.inputs[0], TextOptions(triplets=False))  # It may not even be one matrix.
        shapes = {}
    source = find_model(str(path), shapes, within)
    roles = source.roles
    if vars(args).get("first_order"):  # whose mass matrix may be named E, come by flag, or be I
        forms = [
            form if "M" in roles and "E" not in flags else form.replace("M", "") for form in forms
        ]
    complete = [form for form in forms if set(form) <= roles.keys()]
    if not complete:
        raise InputError(_say_what_is_missing(args, source, forms))
    # Beside A and Q, a variable b is less likely to be meant than they are.
    form = min(complete, key=lambda form: sum(roles[letter][0].islower() for letter in form))
    taken = {letter: letter for letter in form}
    if "K" in form:  # The Oberwolfach collection calls the damping E.
        if vars(args).get("first_order"):
            others = (letter for letter in optional if letter == "D" or "M" not in form)
            taken |= {letter: letter for letter in others if letter in roles}
        elif damping := roles.keys() & {"D", "E"}:
            taken["D"] = "D" if "D" in damping else "E"
    else:
        taken |= {letter: letter for letter in optional if letter in roles}
        if "E" in optional and not {"E", "K"} & roles.keys() and source.mass_matrices():
            taken["E"] = "M"  # Beside a K, it would be the mass of the second-order form instead.
    taken = {letter: role for letter, role in taken.items() if letter not in flags}
    names = [roles[role][0] + f" as {letter}" * (role != letter) for letter, role in taken.items()]
    console.note(f"using {', '.join(names)} from {path}")
    return {letter: source.spec(role) for letter, role in taken.items()} | flags, source


def _say_what_is_missing(args: Namespace, source: ModelFile, forms: Sequence[str]) -> str:
    forms = [form for form in forms if "K" not in form or "K" in source.roles]
    needed = " or ".join(", ".join(form) for form in forms)
    held = ", ".join(source.shapes) or "one matrix"
    problem = f"{args.inputs[0]} holds {held}, but {needed} are needed"
    form = min(forms, key=lambda form: len(set(form) - source.roles.keys()))
    if "A" not in source.roles and {"M"} in (set(form) - source.roles.keys() for form in forms):
        return f"{problem}; for E x' = -K x + B u, as in heat flow, pass --first-order"
    if "A" not in source.roles or "K" in form:
        return f"{problem}; name each matrix, as in FILE or FILE:VARIABLE"
    inputs = [source.spec(letter) if letter in source.roles else f"{letter}.mtx" for letter in form]
    if "E" in source.roles and hasattr(args, "E"):
        inputs += ["-E", source.spec("E")]
    missing = " and ".join(letter for letter in form if letter not in source.roles)
    remedy = f"give {missing} in a file, as in: zoloadi {args.command} {' '.join(inputs)}"
    if form == "ABC" and missing == "C":
        remedy += f"; if C is the transpose of B, as in a circuit, write {source.spec('B')} for it"
    return f"{problem}; {remedy}"


def _warn_of_unused(args: Namespace, source: ModelFile, specs: Collection[str]) -> None:
    """Warn of each variable that would change the answer of this command, but is not in `specs`."""
    used = {name for path, name in map(split_spec, specs) if str(path) == source.file}
    used.add(source.state)
    doubts = {}
    # With a flag or an M, the user has chosen the mass matrix.
    if used & {*source.roles.get("M", [])} and "A" not in source.roles:
        doubts = dict.fromkeys(source.roles.get("E", []), "if it is the damping, name it D")
    elif not _flags(args, "EM"):
        flag = next((f"-{letter}" for letter in "EM" if hasattr(args, letter)), None)
        for name in source.mass_matrices():
            remedy = f"pass {flag} {source.file}:{name}" if flag else "this result does not hold"
            doubts[name] = f"if it is a mass matrix, {remedy}"
    if hasattr(args, "N") and args.N is None:
        for name in source.roles.get("N", []):
            doubts[name] = f"if it is a mass matrix, pass -N {source.file}:{name}"
    if args.command in ("reduce", "riccati") and "D" in source.roles and not _flags(args, "D"):
        name = source.roles["D"][0]
        if name not in used and to_dense(read_matrix(source.spec("D"))).any():
            doubts[name] = f"if it is the feedthrough, pass -D {source.spec('D')}"
    if args.command == "riccati" and args.R is None and "B" in source.roles:
        inputs = source.shapes[source.roles["B"][0]][-1:]
        for name in source.roles.get("R", []):
            if source.shapes[name] in ((), 2 * inputs):  # SLICOT's R is a Gramian's factor instead.
                doubts[name] = f"if it weights the inputs, pass -R {source.file}:{name}"
    if getattr(args, "lyapunov", False) and not args.discrete and source.sample_time():
        doubts[source.roles[SAMPLE_TIME][0]] = "if the model is in discrete time, pass --discrete"
    for name, doubt in (_doubts_by_shape(args, source) | doubts).items():
        if name not in used:
            warn(f"{source.file} also holds {name}, which was not used; {doubt}", UserWarning)


def _doubts_by_shape(args: Namespace, source: ModelFile) -> dict[str, str]:
    """Return the variables whose name and shape suggest a part that no command takes by itself."""

    def shaped(role: str, *shapes: tuple[int, ...]) -> list[str]:
        return [name for name in source.roles.get(role, []) if source.shapes[name] in shapes]

    n = max(source.shapes.get(source.state or "", ()), default=0)
    doubts = {}
    if _is_about_a_system(args) and "A" not in source.roles:
        for name in source.roles.get("CV", []):
            doubts[name] = "outputs on the velocities need zoloadi.second_order in Python"
    if hasattr(args, "discrete") and not args.discrete:
        for name in source.hints_of_sampling():
            doubts[name] = "if the model is in discrete time, pass --discrete"
    if args.command == "riccati":
        for name in shaped("Q", (n, n)):
            doubts[name] = "if it weights the states, give as C a factor with Q = C^H C"
    if args.command == "lyapunov" and args.S is None and "G" in source.roles:
        for name in shaped("S", 2 * source.shapes[source.roles["G"][0]][-1:]):
            doubts[name] = f"if it weights G, pass -S {source.file}:{name}"
    return doubts
