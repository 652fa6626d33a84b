"""Random systems with none to three nonsmooth parts, and how often the fit gets them right."""
