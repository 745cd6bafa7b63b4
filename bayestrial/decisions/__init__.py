"""What every dose decision is made from and made of, for a batch of trials at once."""
