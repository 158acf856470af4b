"""Arithmetic on signals: rates, filters, beats, pressures, alignment and fingerprints."""
