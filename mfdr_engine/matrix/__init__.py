"""The feature matrix behind one protocol, whatever the form in which its values are kept."""
