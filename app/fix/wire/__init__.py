"""FIX messages as bytes and tags. It knows nothing of the desk."""
