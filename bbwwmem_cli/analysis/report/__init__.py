"""The command `report`: how well a score separates the signal from its backgrounds."""
