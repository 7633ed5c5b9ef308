"""The ask/tell state machine, over an archive that may be stored or only in memory."""
