"""Signal processing on single channels: windows, transforms, whitening and spectra."""
