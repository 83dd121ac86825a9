"""An observer against thresholds that were measured on people."""
