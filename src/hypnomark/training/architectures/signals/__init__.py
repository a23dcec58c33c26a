"""Networks that read an epoch's samples, as (leads, samples) at 100 Hz."""
