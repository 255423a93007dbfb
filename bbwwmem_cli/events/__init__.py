"""The event record, its selection and its calibration."""
