"""What a column means: names, dates, numbers and units as people write them."""
