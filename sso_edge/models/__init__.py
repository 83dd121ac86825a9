"""Loading, checking and running an exported model."""
