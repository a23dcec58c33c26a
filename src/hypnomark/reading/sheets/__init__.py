"""Results sheets as people save them."""
