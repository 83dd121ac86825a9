"""Where readings go: the meter, lines of text, MQTT, the lights and the watchdog."""
