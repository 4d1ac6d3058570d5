"""The bottom layer: kernels, the BLAS shim, argument checks, budgets and results."""
