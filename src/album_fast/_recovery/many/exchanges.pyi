# Only compiled modules use it, through exchanges.pxd.
