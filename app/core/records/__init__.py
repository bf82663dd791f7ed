"""Records that share the journal with the market's, though no trading rule reads them."""
