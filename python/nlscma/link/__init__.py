"""What rides on the waveform: PDUs through the turbo code, and files."""
