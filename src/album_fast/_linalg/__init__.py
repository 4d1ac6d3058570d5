"""One interface to every kind of matrix, and the factorisations that the solvers share."""
