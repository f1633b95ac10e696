"""``python -m subquad`` is the ``subquad`` command."""

from subquad_core.cli import main

if __name__ == "__main__":
    main()
