"""Each named method beside the figures that were published for it."""
