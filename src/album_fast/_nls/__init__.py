"""Nonlinear least squares: Levenberg-Marquardt and Gauss-Newton."""
