"""`python -m heatloop`."""

from heatloop.cli import main

main()
