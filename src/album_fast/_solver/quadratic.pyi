from album_fast._core.types import Floats
from album_fast._linalg.shifted import ShiftedSolver
from album_fast._solver.iterate import Iterate

class QuadraticStep:
    mu: float
    def __init__(self, solver: ShiftedSolver, Wtb: Floats, btb: float, least_mu: float) -> None: ...
    def minimise(self, point: Iterate) -> None: ...
