"""The paper's method, tables and figures. It never imports the fit."""
