"""The meta-analytic predictive prior: from earlier studies to a mixture."""
