"""Tests of calculated results, many of them over generated histories and combinations."""
