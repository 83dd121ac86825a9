"""What a log says of many units: the summary of a lot, and a study of the gauge."""
