"""`python -m verify_scenario` is the command line."""

from verify_scenario.cli import main

main()
