"""`python -m tssqkp`."""

from tssqkp.app.main import main

if __name__ == "__main__":
    main()
