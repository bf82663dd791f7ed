"""What the rooms share: routing, forms, rendering, errors, downloads and long jobs."""
