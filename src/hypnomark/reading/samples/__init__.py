"""Results that carry a time: sheets of serial samples, and glucose sensors."""
