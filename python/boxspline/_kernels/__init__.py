"""Any `sigma` as plain arrays in pixels, and the inside of `Ellipses` and `Ellipsoids`."""
