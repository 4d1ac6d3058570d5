"""The compiled local search: a working set, refits on it, and the prices of moves."""
