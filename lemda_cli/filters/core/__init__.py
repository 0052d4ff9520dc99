"""What the filters share: the Gaussian steps, the forecast model, and what goes in and comes out."""
