"""Which sample and which feature is which, across the files of one dataset."""
