"""Runs the command line as ``python -m irlmfd``."""

from .display._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
