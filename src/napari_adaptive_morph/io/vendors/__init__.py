"""Microscope makers' formats. Private."""
