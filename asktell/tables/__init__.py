"""The one reader of numbers and tables in text."""
