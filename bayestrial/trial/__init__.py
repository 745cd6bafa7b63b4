"""The trial file as an object, and the analyses that run over its sections."""
