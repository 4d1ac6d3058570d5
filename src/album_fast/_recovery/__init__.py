"""Sparse recovery. Its modules use a few words in one sense each.

unit
    What the sparsity counts: a column, or a group of columns.
forced column
    One that must be in the support, because it is included or its bounds exclude 0.
side
    One real right-hand side, or one class of the multinomial loss. Vectors have a row for each.
working set
    The columns that the search looks at between two passes over the matrix. A *position* is a
    column's place in it, and a *slot* is a unit's.
member
    A unit of the current support.
value
    Twice the objective, with the columns and b scaled to unit length.
price
    The change in value that a move would bring, once the other coefficients are refitted.
clear
    Said of a fit whose weakest member is worth several times the best unit left out.
ladder
    Fits at rising sizes, each started from the last. A *stage* is those on one working set.
"""
