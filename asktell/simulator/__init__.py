"""An external program as the objective: its inputs, its job script and its outputs."""
