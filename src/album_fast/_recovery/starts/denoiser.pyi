from album_fast._recovery.local.working_set import WorkingSet

class Denoiser:
    def __init__(self, working: WorkingSet, sparsity: int, energy: float) -> None: ...
