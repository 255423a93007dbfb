"""Tables of events that are selected and calibrated already."""
