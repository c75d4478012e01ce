"""The spectra of a target and its witnesses, and their coherence in the paper's bands."""
