"""`python -m fastdagar` is the `fastdagar` command."""

from fastdagar._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
