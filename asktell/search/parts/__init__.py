"""What the published methods are put together from. `evolution` drives the other parts."""
