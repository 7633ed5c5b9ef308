"""Writing the rule of `[outputs]` that reads a number which the user sees in a file."""
