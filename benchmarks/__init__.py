"""`make bench`, and the paper's scheme that it and the tests measure against."""

from lemda_cli.cli import separate_compiled_code

separate_compiled_code()  # before numba loads, so that the benchmark and the command share compiled kernels
