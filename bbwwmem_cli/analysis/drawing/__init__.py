"""What the figures and pages of `report` and `limit` share."""
