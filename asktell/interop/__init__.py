"""Bridges to the conventions of other tools."""
