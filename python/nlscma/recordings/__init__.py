"""IQ files, one module a container."""
