"""The slow layer: all that depends on cosmology alone. Each table is built when first needed."""
