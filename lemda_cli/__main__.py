import sys

from lemda_cli.cli import main

sys.exit(main())
