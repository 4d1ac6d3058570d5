"""Kinds of problem that have their own entry: nonlinear programs and feasibility."""
