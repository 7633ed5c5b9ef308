"""The adapters that come with asktell. The core finds them by entry point."""
