class Model:
    m: int
    n: int
    solves_cheaply: bool
    def __init__(self, m: int, n: int) -> None: ...
