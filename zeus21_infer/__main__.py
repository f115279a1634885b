"""``python -m zeus21_infer``: the same as the ``zeus21-infer`` command."""

from zeus21_infer.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
