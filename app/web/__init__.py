"""Pages, the JSON API and websockets. A route parses, calls and renders."""
