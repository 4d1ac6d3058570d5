"""Searches over several sizes."""
