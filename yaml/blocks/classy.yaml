extra_args:
  non_linear: none
