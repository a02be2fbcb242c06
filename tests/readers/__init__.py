"""Tests of the input file formats, and of how faulty files are refused."""
