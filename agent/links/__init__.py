"""MQTT and BeiDou. Each moves named files, in and out."""
