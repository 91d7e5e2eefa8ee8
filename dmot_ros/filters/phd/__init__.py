"""The filters that propagate an intensity: PHD and CPHD."""
