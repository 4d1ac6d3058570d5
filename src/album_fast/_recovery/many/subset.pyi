# Only compiled modules use it, through subset.pxd.
