"""The filters for one object: Kalman, IMM and GPB1."""
