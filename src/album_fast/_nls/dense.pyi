from album_fast._core.types import Floats
from album_fast._nls.function import Function
from album_fast._nls.model import Model
from album_fast._nls.types import JacobianFunction

class DenseModel(Model):
    matrix: Floats
    def __init__(
        self,
        jacobian: Function | JacobianFunction,
        m: int,
        n: int,
        weighted: bool = False,
        regularised: bool = False,
    ) -> None: ...
