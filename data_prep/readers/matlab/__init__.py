"""MATLAB files, version 5 and version 7.3, which is HDF5."""
