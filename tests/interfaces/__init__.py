"""Tests of the Python API, the commands, vendor downloads, the package and the docs."""
