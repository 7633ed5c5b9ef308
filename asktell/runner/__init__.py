"""The anyio loop that drives a study: ask, launch, collect, tell."""
