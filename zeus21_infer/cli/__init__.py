"""The ``zeus21-infer`` command line."""
