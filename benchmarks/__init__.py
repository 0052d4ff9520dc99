"""`make bench`, and the paper's scheme that it and the tests measure against."""
