"""From spectra to coupling filters: the paper's estimators, and the adaptive one."""
