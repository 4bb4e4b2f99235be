"""Readers of recorded signals."""
