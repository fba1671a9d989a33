"""`python -m gnuradio.nlscma` is the `nlscma` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
