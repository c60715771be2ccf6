"""Spectra as regions: enclose the eigenvalues of the two pencils, or say why not."""
