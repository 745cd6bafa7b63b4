"""How firm a decision is: under other priors, other outcomes and other sets of patients."""
