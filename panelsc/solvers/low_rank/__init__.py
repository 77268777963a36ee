"""Methods built on the donors' spectrum: filling holes, completion and ellipsoids."""
