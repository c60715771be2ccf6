"""The help texts, in ASCII so that any terminal shows them."""

from typing import NamedTuple


class Page(NamedTuple):
    forms: tuple[str, ...]
    """The inputs that the command takes, one word for each."""
    description: str
    examples: str


ZOLOADI = Page(
    ("COMMAND [INPUT ...]",),
    """
    Sylvester and Lyapunov equations, by ADI with optimal shifts or directly.

    commands:
      solve      solve A X - X B = Y
      lyapunov   solve A X + X A^H + G G^H = 0
      reduce     reduce a model by balanced truncation
      riccati    find the optimal feedback (LQR) for a model
      compare    time zoloadi beside SciPy on your own A, B and Y
      rank       find or bound the numerical rank of X
      shifts     compute the optimal shifts for two regions
      demo       solve two built-in problems, beside SciPy

    Matrices come from Matrix Market, MATLAB, Octave, NumPy or text files;
    model.mat:A picks a variable. zoloadi COMMAND --help tells more.
    """,
    """
    zoloadi demo
    zoloadi compare A.mtx B.mtx Y.csv
    zoloadi solve A.mtx B.mtx Y.csv -o X.npy
    zoloadi lyapunov model.mat -o gramian.npz
    zoloadi reduce model.mat --order 10 -o small.mat
    """,
)

_ROUTES = """
    --method auto, the default, solves whatever has a unique solution, by the
    route that is expected to be fastest. adi needs the spectra apart, krylov
    also needs a right side in thin factors, and direct needs memory for full
    matrices. --steps, --maxiter, --spectra, --shifts, --backend and --scheduler
    steer only ADI, so they make adi the default.
    """

_MODELS = """
    MODEL is one file, or a structure in one as in file.mat:sys. It holds A, B,
    C and perhaps E, in any case; E may be singular. A second-order model holds
    M, K, B, C and perhaps the damping D; --first-order reads those as a heat
    model instead. To take B^T as C, name B twice.
    """

SOLVE = Page(
    ("A B Y", "A B U V", "PROBLEM"),
    """
    Solve A X - X B = Y, or with mass matrices A X N - M X B = Y. Mind the
    minus sign: for SciPy's A X + X B = Y, pass --scipy-sign.

    With Y = U V^H given by thin factors, X comes in factors too, and may be
    far too large to store in full. PROBLEM is one file that holds the
    matrices under these names.
    """
    + _ROUTES,
    """
    zoloadi solve A.mtx B.mtx Y.csv -o X.npy
    zoloadi solve A.mtx B.mtx U.csv V.csv -o X.npz --plot convergence.png
    zoloadi solve data.mat:K data.mat:L Y.npy -M data.mat:M --tol 1e-8 --json
    """,
)

LYAPUNOV = Page(
    ("A G", "A Q", "MODEL"),
    """
    Solve A X E^H + E X A^H + Q = 0, where Q = G G^H and E is I by default.

    A square right side is taken as Q and gives a dense X. Any other is taken
    as G and gives X in factors. MODEL is one file with A, B and perhaps E;
    then G is B, or with --trans C^H, which gives the observability Gramian.
    A sample time Ts in MODEL implies --discrete. With a singular E and a G,
    the equation is projected on the finite eigenvalues.
    """
    + _ROUTES,
    """
    zoloadi lyapunov model.mat -o P.npz
    zoloadi lyapunov model.mat --trans -o Q.npz
    zoloadi lyapunov A.mtx G.csv -E E.mtx -o X.mat
    """,
)

REDUCE = Page(
    ("MODEL", "A B C"),
    """
    Reduce the system E x' = A x + B u, y = C x + D u by balanced truncation.
    With neither --order nor --tol, only the states at the level of the
    Gramians' error are dropped. D and a sample time Ts may be in MODEL too.
    """
    + _MODELS,
    """
    zoloadi reduce model.mat --order 10 -o small.mat
    zoloadi reduce A.mtx B.mtx C.mtx -E E.mtx --tol 1e-6 --plot response.png
    zoloadi reduce plant.mat:sys --order 20 --unstable keep --match-dc
    """,
)

RICCATI = Page(
    ("MODEL", "A B C"),
    """
    Find the stabilizing X, in factors, of

      A^H X E + E^H X A - E^H X B R^-1 B^H X E + C^H C = 0,

    and the gain K = R^-1 B^H X E. The input u = -K x minimizes the integral of
    |C x|^2 + u^H R u for E x' = A x + B u. E and R are I by default. In
    discrete time it minimizes the sum, which takes the direct route.
    """
    + _MODELS,
    """
    zoloadi riccati model.mat -K gain.csv
    zoloadi riccati A.mtx B.mtx C.mtx -E E.mtx -R 0.01 -o X.npz -K K.npy
    """,
)

COMPARE = Page(
    ("A B Y", "A B U V", "PROBLEM"),
    """
    Time zoloadi's routes and scipy.linalg.solve_sylvester on A X - X B = Y.
    Mind the minus sign. The inputs are those of zoloadi solve.

    Each route runs alone in a new process, on all cores. The table gives the
    best time, that of the first call, the residual, and the difference from
    SciPy's X. A route that refuses, or would take too long, says so in its row.
    """,
    """
    zoloadi compare A.mtx B.mtx Y.csv
    zoloadi compare A.mtx B.mtx U.csv V.csv --plot times.png --json
    zoloadi compare a.npy b.npy q.npy --scipy-sign --time-limit inf
    """,
)

RANK = Page(
    ("X", "A B", "A B Y", "A B U V"),
    """
    Count the singular values of X above EPS times the largest.

    Given X, count them. Given A and B, as matrices or as regions (see zoloadi
    shifts --help), bound the count for every A X - X B of rank --nu, without
    solving; with mass matrices, for A X N - M X B. Given a right side too,
    bound the count for that one, then solve and show both.

    With --lyapunov the inputs are A, or A G, or one file that holds a model,
    as for zoloadi lyapunov. -E, --trans and --discrete imply --lyapunov.
    """,
    """
    zoloadi rank X.npz --eps 1e-8
    zoloadi rank 1,100 -100,-1 --nu 2
    zoloadi rank A.mtx B.mtx U.csv V.csv --plot decay.png
    zoloadi rank A.mtx --lyapunov
    zoloadi rank model.mat --trans
    """,
)

SHIFTS = Page(
    ("E F", ""),
    """
    Compute the rational function that is smallest on E relative to F. Its
    zeros and poles are the optimal ADI shifts for spectra in E and F.

    E and F are two square matrices, whose spectra are then enclosed, or two
    regions:
      1,100   -inf,0   1-2j,1+2j   an interval, by its ends
      disk:CENTER,RADIUS           rectangle:CORNER,CORNER
      polygon:Z1,Z2,Z3,...         ellipse:CENTER,A,B[,ANGLE]
      points:Z1,Z2,...             arc:CENTER,RADIUS,FROM,TO
      a file with one column of points
      'exterior(disk(0, 1))'       'interval(1, 2) | disk(3j, 1)'
    """,
    """
    zoloadi shifts 1,100 -100,-1 -n 10
    zoloadi shifts disk:-1,0.5 rectangle:1-1j,2+1j --tol 1e-8 --plot r.png
    zoloadi shifts A.mtx B.mtx -o shifts.npz
    zoloadi shifts --example 1d -n 12 --plot yin-yang.png
    zoloadi shifts --example 7 -n 12 --certify
    """,
)

DEMO = Page(
    ("",),
    """
    Solve a dense Sylvester equation beside scipy.linalg.solve_sylvester, and
    a Lyapunov equation that is too large for it. No files are needed.
    """,
    """
    zoloadi demo
    zoloadi demo --size 2000 --plot demo.png
    """,
)
