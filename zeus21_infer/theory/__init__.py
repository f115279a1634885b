"""The engine as Cobaya theory components."""
