"""A broker's shorthand, such as `LOG7 72/75 cs x72.00 18d 500 at 1.21`.

Every word must be understood, and the line must have exactly one reading. `grammar` and `terms` find the ways in
which the words can be grouped, `structures` and `hedges` turn each into listed contracts, and `reader` counts the
readings that are left.
"""
