"""The published methods. Each is a class of options, with the paper's values, and a recipe of parts.

A method's docstring is what `asktell strategies` shows.
"""
