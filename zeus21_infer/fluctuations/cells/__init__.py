"""The mathematics of `fluctuations: haloes`: Hermite series, and the walk that makes bubbles."""
