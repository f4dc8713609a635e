"""Event notifications: standard output, webhooks, commands and MQTT."""
