"""ALBUM itself: the iterate, the primal maps, the monitor and the one outer loop."""
