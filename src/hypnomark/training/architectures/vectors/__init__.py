"""Networks that read a row of standardised numbers."""
