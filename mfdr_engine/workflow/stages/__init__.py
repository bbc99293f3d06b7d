"""A function for each rule of the workflow. It is handed its files and settings, computes, and writes."""
