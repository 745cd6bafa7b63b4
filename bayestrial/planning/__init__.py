"""What a design will do: pathways, operating characteristics and calibration."""
