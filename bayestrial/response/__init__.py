"""Phase II: the rules that decide on a response rate, at one look or at several."""
