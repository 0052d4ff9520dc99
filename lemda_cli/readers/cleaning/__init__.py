"""Which fixes are set aside: repeats, outliers, and those outside the window."""
