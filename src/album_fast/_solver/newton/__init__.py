"""ALBUM 1's Newton steps: a local model of the subproblem, and the curvature that it is given."""
