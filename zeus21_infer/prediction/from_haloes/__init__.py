"""One model with `fluctuations: haloes`. docs/haloes.md derives it."""
