"""One model's labelled results, and the HDF5 file that keeps them."""
