"""One module for each figure in conf/figure, with `draw(runs)`."""
