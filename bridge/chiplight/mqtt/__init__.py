"""The broker side: connection, topics and Home Assistant's discovery."""
