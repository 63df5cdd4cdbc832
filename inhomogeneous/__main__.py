"""Run the command line as `python -m inhomogeneous`."""

from inhomogeneous.cli import main

if __name__ == "__main__":
    main()
