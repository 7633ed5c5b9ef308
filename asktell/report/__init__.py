"""A study as text, tables and plots."""
