# Only compiled modules use it, through pursuit.pxd.
