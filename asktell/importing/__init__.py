"""Bringing earlier results into a study: from tables, JSON and other studies."""
