from album_fast._core.types import Floats, Indices

def fill_gram(
    row_starts: Indices,
    columns: Indices,
    values: Floats,
    column_starts: Indices,
    rows: Indices,
    places: Indices,
    gram_starts: Indices,
    gram_rows: Indices,
    out: Floats,
) -> None: ...
def group_columns(
    row_starts: Indices, columns: Indices, column_starts: Indices, rows: Indices
) -> Indices: ...
def independent_blocks(
    column_starts: Indices, rows: Indices, order: Indices, m: int, largest: int
) -> tuple[Indices, Indices]: ...
