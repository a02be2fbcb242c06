"""Tests of the web pages and the HTTP API."""
