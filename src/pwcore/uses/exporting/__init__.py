"""`pwcore export`: a model as Python, C, an FMU or text. `formats` lists them."""
