"""Problem (3) solved by spatial branch and bound, with a certificate for the whole tree."""
