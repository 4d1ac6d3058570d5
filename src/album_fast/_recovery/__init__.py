"""Sparse recovery: working sets, ALBUM 2 on each, then refits and exact swaps."""
