"""The HTTP and WebSocket front end. Its event loop only moves bytes: workers do the checking."""
