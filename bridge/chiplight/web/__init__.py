"""The live board page. Only `server` and `visit` need aiohttp."""
